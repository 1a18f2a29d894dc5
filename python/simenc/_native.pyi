from collections.abc import Callable, Sequence
from typing import final

from typing_extensions import Self

from simenc._types import ArrowData, Info, MaskedData

__version__: str

@final
class Answers:
    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]: ...

@final
class RawEncoding:
    def __new__(
        cls, values: ArrowData | MaskedData, queries: str, layout: str, nan: str
    ) -> Self: ...
    @staticmethod
    def of_plain(values: object, queries: str, layout: str, nan: str) -> RawEncoding | None: ...
    @staticmethod
    def from_bytes(bytes: bytes) -> RawEncoding: ...
    def to_bytes(self) -> bytes: ...
    def __len__(self) -> int: ...
    def query(self, general: Callable[..., object], name: str, *arguments: object) -> object: ...
    def query_batch(self, name: str, arguments: Sequence[ArrowData | MaskedData]) -> Answers: ...
    def crossings(
        self,
        crossing: tuple[bool, str, bool],
        values: ArrowData | MaskedData,
        starts: ArrowData | MaskedData,
        levels: ArrowData | MaskedData,
    ) -> Answers: ...
    def downsample(
        self,
        range: Sequence[int],
        n_out: int,
        method: str,
        x: ArrowData | MaskedData | None,
        values: ArrowData | MaskedData | None,
    ) -> Answers: ...
    def info(self) -> Info: ...
    def convert(self, queries: str | None, layout: str | None) -> RawEncoding: ...
    def tree(self, side: str) -> tuple[str, str | None]: ...
