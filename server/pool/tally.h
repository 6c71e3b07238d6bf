/* What the server as a whole has done since it started, for its operator. */
#ifndef RIBBOND_TALLY_H
#define RIBBOND_TALLY_H

#include "drives/rules.h"
#include "server/config/access.h"

#define HOLDER_SIZE 224
#define SAVE_BUCKETS 8
#define KEPT_REPORTS 50

/* Why a client was refused: here, and to the operator. */
#define REFUSAL_MAP(X)                                                                             \
    X(KEY, "key")                                                                                  \
    X(RIGHTS, "rights")                                                                            \
    X(BUSY, "busy")                                                                                \
    X(LIMIT, "limit")                                                                              \
    X(CONNECTIONS, "connections")                                                                  \
    X(REQUEST, "request")                                                                          \
    X(HTTP_TOKEN, "http_token")                                                                    \
    X(HTTP_HOST, "http_host")                                                                      \
    X(HTTP_CONNECTIONS, "http_connections")

enum refusal {
#define X(name, text) REFUSED_##name,
    REFUSAL_MAP(X)
#undef X
        REFUSAL_COUNT
};

struct report {
    int64_t when; /* seconds since 1970 */
    char drive[MAX_NAME + 1], holder[HOLDER_SIZE];
    struct rb_breach breach;
};

struct tally {
    uint64_t refusals[REFUSAL_COUNT];
    uint64_t received, sent; /* bytes, of cables and commands */
    uint64_t failed_saves;
    uint64_t saves[SAVE_BUCKETS + 1]; /* by the first tally_save_limit that they kept, if any */
    ribbon_time save_time;
    struct report reports[KEPT_REPORTS]; /* of broken timing rules, round and round */
    uint64_t report_count;
};

ribbon_time tally_save_limit(size_t bucket);
void tally_save(struct tally *tally, ribbon_time duration, bool failed);
/* Of a request that has failed so. */
void tally_refusal(struct tally *tally, ribbon_status status);
void tally_report(struct tally *tally, const char *drive, const char *holder,
                  const struct rb_breach *breach);

#endif
