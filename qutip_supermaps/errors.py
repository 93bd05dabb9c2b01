"""The exceptions and warnings of the package."""


class SolverError(RuntimeError):
    """A solver is unavailable, failed, or stopped too far from the optimum."""


class AccuracyWarning(UserWarning):
    """A solve ended a little short of its tolerance, or an input leaves the result in doubt."""


class SizeLimitError(RuntimeError):
    """The work asked for is past one of the :data:`size_limits`."""


class IntegrationError(RuntimeError):
    """QuTiP could not integrate an equation of motion."""


class FileFormatError(ValueError):
    """A file is not one that :func:`load` can read."""
