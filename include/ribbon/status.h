/* The outcome of every call and request. The numbers are also the protocol's error codes. */
#ifndef RIBBON_STATUS_H
#define RIBBON_STATUS_H

#define RIBBON_STATUS_MAP(X)                                                                       \
    X(OK, 0, "success")                                                                            \
    X(INVALID, 1, "invalid argument")                                                              \
    X(TIME, 2, "time went backwards")                                                              \
    X(LIMIT, 3, "past a limit")                                                                    \
    X(PROTOCOL, 4, "malformed message")                                                            \
    X(VERSION, 5, "unsupported version")                                                           \
    X(STATE, 6, "not allowed in this state")                                                       \
    X(NOT_FOUND, 7, "no such drive")                                                               \
    X(BUSY, 8, "in use")                                                                           \
    X(INCOMPATIBLE, 9, "does not fit")                                                             \
    X(IMAGE, 10, "unusable image")                                                                 \
    X(IO, 11, "storage error")                                                                     \
    X(CONNECTION, 12, "connection failed")                                                         \
    X(MEMORY, 13, "out of memory")                                                                 \
    X(DRIVE, 14, "drive fault")                                                                    \
    X(SECTOR, 15, "unreadable sector")                                                             \
    X(MISMATCH, 16, "the two ends disagree")                                                       \
    X(DENIED, 17, "not allowed")                                                                   \
    X(GONE, 18, "the lease has ended")

typedef enum ribbon_status {
#define RIBBON_X(name, number, text) RIBBON_##name = (number),
    RIBBON_STATUS_MAP(RIBBON_X)
#undef RIBBON_X
} ribbon_status;

#endif
