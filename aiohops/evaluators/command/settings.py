"""The "Evaluator" sublist (manual, section 4.5)."""

from aiohops.problem.options import OptionError, Options, option


class CommandSettings(Options):
    """How a program is called."""

    executable_name: str = option(
        "a.out",
        "The program, or the start of a shell command. It is given four arguments: the input "
        "file, the output file, the tag and the request.",
    )
    input_prefix: str = option("input", "Input files are named PREFIX.TAG_REQUEST.")
    output_prefix: str = option("output", "Output files are named PREFIX.TAG_REQUEST.")
    file_precision: int = option(
        16,
        "Decimals of each number in an input file. With 16, the program gets the exact point.",
        file_default=14,
        at_least=0,
        at_most=100,
    )
    save_io_files: bool = option(False, "Keep the input and output files.", name="Save IO Files")
    debug_eval_worker: bool = option(
        False, "Log each call, with what was sent, printed and received."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for keyword in "executable_name", "input_prefix", "output_prefix":
            if "\0" in getattr(self, keyword):
                raise OptionError(keyword, "must not hold a null character")
