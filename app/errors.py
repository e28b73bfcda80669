"""What the service refuses for reasons of its own. Each has a stable code."""


class ServiceError(Exception):
    status, code, title = 500, "internal", "Internal error"


class NotFoundError(ServiceError):
    status, code, title = 404, "not_found", "Not found"


class ConflictError(ServiceError):
    status, code, title = 409, "conflict", "Conflict"


class UnauthorizedError(ServiceError):
    status, code, title = 401, "unauthorized", "A key is needed"


class ForbiddenError(ServiceError):
    status, code, title = 403, "forbidden", "Forbidden"


class BusyError(ServiceError):
    status, code, title = 503, "busy", "Try again shortly"
