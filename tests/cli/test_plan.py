import argparse

import pytest

from fastsketch import planning
from fastsketch._cli import plan


@pytest.fixture
def run(capsys):
    def output_of(options):
        parser = argparse.ArgumentParser()
        plan.register(parser.add_subparsers())
        args = parser.parse_args(["plan", *options.split()])
        args.run(args)
        return capsys.readouterr().out

    return output_of


def sizes(output):
    table = output.split("\n\n")[1].splitlines()[1:]
    return {goal: int(size.replace(",", "")) for goal, size, *_ in map(str.split, table)}


def test_n_and_p_are_enough(run):
    output = run("-n 562160 -p 423")
    assert sizes(output) == {
        "embedding": planning.size_for_embedding(423, 0.1),
        "convergence": planning.size_for_convergence(423),
        "countsketch": 358_704_000,
        "thin-tails": 8159,
    }
    assert [line.split()[0] for line in output.splitlines() if "use all" in line] == ["countsketch"]


def test_every_option_reaches_its_rule(run):
    n, p = 10**7, 10
    output = run(
        "-n 1e7 -p 10 --goal embedding --eps 0.3 --probability 0.9 --moments 6 --leverage 1e-5 "
        "--sketches 3 -t 8 --effect 0.01 --se 0.03 --pilot-size 1_000 --width 0.02 --alpha 0.01 "
        "--power 0.9 --target full_data"
    )
    assert sizes(output) == {
        "embedding": planning.size_for_embedding(p, 0.3, probability=0.9),
        "moments": 10_688,
        "uniform": planning.size_for_uniform_sampling(n, p, 0.3, 1e-5, probability=0.9, sketches=3),
        "t-statistic": planning.size_for_t_statistic(n, 8, alpha=0.01, power=0.9),
        "power": planning.size_for_power(1000, 0.03, 0.01, alpha=0.01, power=0.9),
        "width": planning.size_for_width(
            n, p, 0.03, 0.02, pilot_size=1000, alpha=0.01, target="full_data"
        ),
    }


def test_a_size_gets_its_chances(run):
    output = run("-n 1e6 -p 20 -k 250 --eps 0.6")
    assert f"0.6 is {planning.embedding_probability(250, 20, 0.6):.3f}" in output
    assert f"convergence is {planning.convergence_probability(250, 20):.3f}" in output


def test_a_size_gets_its_power_and_the_bound_for_a_uniform_sample(run):
    output = run(
        "-n 1e7 -p 10 -k 55644 --eps 0.1 --leverage 5e-6 --effect 0.01 --se 0.03 --pilot-size 1000"
    )
    assert "an effect of 0.01 is 0.800" in output
    assert (
        f"at least {planning.uniform_embedding_bound(55_644, 10**7, 10, 0.1, 5e-6):.3f}" in output
    )


def test_a_goal_beyond_the_data_is_marked_without_a_warning(run):
    assert "use all" in run("-n 1000 -p 3 --goal t-statistic -t 2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-n 10 -p 1000", "swapped"),
        ("-n 1000 -p 5 --goal power --se 1", "also needs --effect and --pilot-size"),
        ("-n 1000 -p 5 --width 1", "also needs --se"),
        ("-n 1000 -p 5 --se 1", "need --effect or --width"),
        ("-n 1000 -p 5 -k 4", "k must be at least p"),
        ("-n 1000 -p 5 --probability 95", "between 0 and 1"),
    ],
)
def test_bad_requests(run, options, message, capsys):
    with pytest.raises(ValueError, match=message):
        run(options)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("count", ["2.5", "many", "inf", "nan", "1e999999999"])
def test_counts_must_be_whole(run, count, capsys):
    with pytest.raises(SystemExit):
        run(f"-n {count} -p 5")
    assert "must be a whole number" in capsys.readouterr().err
