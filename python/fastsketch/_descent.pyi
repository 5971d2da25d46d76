from typing import ClassVar

from ._base.typing import Floats

class Loss:
    __members__: ClassVar[dict[str, Loss]]

class Optimizer:
    __members__: ClassVar[dict[str, Optimizer]]

class Descent:
    def __init__(
        self, loss: Loss, optimizer: Optimizer, step: float, decay: float, start: Floats, /
    ) -> None: ...
    def update(self, x: Floats, y: Floats, /) -> None: ...
    def estimate(self) -> Floats: ...

def derivatives(loss: Loss, u: Floats, y: Floats, /) -> tuple[Floats, Floats]: ...
