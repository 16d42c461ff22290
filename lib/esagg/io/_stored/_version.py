"""The version that every stored format carries."""

from esagg._common import FilePath
from esagg.errors import InputError

FORMAT = 1
# A system is stored in the oldest format that holds it. Format 2 adds inflow, stores that cannot charge, and a reserve.
SYSTEM_FORMAT = 2


def check_format(version: object, path: FilePath, newest: int = FORMAT) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"{path}: format must be a whole number from 1, not {version!r}.")
    if version > newest:
        raise InputError(f"{path} has format {version}, but this esagg reads up to format {newest}. Upgrade esagg.")
