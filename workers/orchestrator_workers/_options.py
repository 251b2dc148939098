"""The base of every oracle's options."""

from pydantic import BaseModel, ConfigDict

from orchestrator import InputError


class Options(BaseModel):
    """The base of an oracle's options, which refuses unknown ones. By itself, it allows none."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


def option_error(name: str, cause: str) -> InputError:
    """An error in one option. As in `OracleSetup.parse_options`, its `field` is the option's name.

    That is how a caller tells a faulty option from a fault of one table, or of the machine.
    """
    error = InputError(f"oracle option {name}: {cause}")
    error.field = name
    return error
