/* The outcome of every call and request. The numbers are also the protocol's error codes. */
#ifndef RIBBON_STATUS_H
#define RIBBON_STATUS_H

#define RIBBON_STATUS_MAP(X)                                                                       \
    X(OK, 0, "success")                                                                            \
    X(ERR_INVALID, 1, "invalid argument")                                                          \
    X(ERR_TIME, 2, "time went backwards")                                                          \
    X(ERR_LIMIT, 3, "past a limit")                                                                \
    X(ERR_PROTOCOL, 4, "malformed message")                                                        \
    X(ERR_VERSION, 5, "unsupported version")                                                       \
    X(ERR_STATE, 6, "not allowed in this state")                                                   \
    X(ERR_NOT_FOUND, 7, "no such drive")                                                           \
    X(ERR_BUSY, 8, "in use")                                                                       \
    X(ERR_INCOMPATIBLE, 9, "does not fit")                                                         \
    X(ERR_IMAGE, 10, "unusable image")                                                             \
    X(ERR_IO, 11, "storage error")                                                                 \
    X(ERR_CONNECTION, 12, "connection failed")                                                     \
    X(ERR_MEMORY, 13, "out of memory")                                                             \
    X(ERR_DRIVE, 14, "drive fault")                                                                \
    X(ERR_SECTOR, 15, "unreadable sector")                                                         \
    X(ERR_MISMATCH, 16, "the two ends disagree")                                                   \
    X(ERR_DENIED, 17, "not allowed")                                                               \
    X(ERR_GONE, 18, "the lease has ended")

typedef enum ribbon_status {
#define RIBBON_X(name, number, text) RIBBON_##name = (number),
    RIBBON_STATUS_MAP(RIBBON_X)
#undef RIBBON_X
} ribbon_status;

#endif
