"""What the service refuses for reasons of its own. Each has a stable code."""

CRASH = 4  # the command's exit code for a fault of its own


class ServiceError(Exception):
    status, code, title = 500, "internal", "Internal error"


class CrashError(ServiceError):
    """A fault of ours. It is no verdict, not even `undecided`."""

    def __init__(self, detail: str = "") -> None:
        super().__init__("The work broke down with an internal error, which is in the log.")
        self.detail = detail


class NotFoundError(ServiceError):
    status, code, title = 404, "not_found", "Not found"


class ConflictError(ServiceError):
    status, code, title = 409, "conflict", "Conflict"


class ChangedError(ServiceError):
    status, code, title = 412, "precondition_failed", "It has changed"


class UnauthorizedError(ServiceError):
    status, code, title = 401, "unauthorized", "A key is needed"


class ForbiddenError(ServiceError):
    status, code, title = 403, "forbidden", "Forbidden"


class BusyError(ServiceError):
    status, code, title = 503, "busy", "Try again shortly"
