/* The server's drives, by name. */
#ifndef RIBBOND_POOL_H
#define RIBBOND_POOL_H

#include "common/base/list.h"
#include "drives/event.h"
#include "server/pool/handling.h"
#include "server/pool/medium.h"
#include "server/pool/tally.h"

struct counters {
    uint64_t attaches, events, seeks, cells_written, cells_read, timing_reports;
};

struct drive {
    struct pool *pool;
    char name[MAX_NAME + 1];
    char *text; /* of the definition that it was opened with */
    bool bare;  /* likewise */
    struct handling handling;
    char *home; /* the real path of its own .rbn, whatever diskette it has now; or NULL */
    char *tags;
    struct medium *medium; /* NULL while it is being opened again */
    struct rb_list plugs;  /* of its holders; one at most, unless it is ephemeral */
    bool stuck;            /* its change cannot be made, and that has been logged */
    bool retired;          /* it has left the settings, and goes when it is free */
    unsigned tasks;        /* jobs that change its media, for which attaching waits */
    uint64_t reserved;     /* the round of lease_choose in which it was last set aside */
    struct counters counters;
    unsigned copies;        /* that are being read; it is not changed or removed meanwhile */
    struct drive *original; /* if it is one; see copy.h */
};

struct pool {
    uv_loop_t *loop;
    const struct settings *settings;
    /* Has each holder of a drive stamp the protection that a failing save brings, or its end. */
    void (*tell_holders)(struct drive *drive, struct rb_event event);
    /* Some drive has lost its last holder or task. */
    void (*drive_freed)(struct pool *pool);

    struct drive **drives; /* in order of name */
    size_t count;
    uint64_t round;
    unsigned closing; /* media that are out of their drives, and still have their files */
    bool lost_writes;
    struct tally tally;
    struct patrol patrol;
};

/*
 * Opens a definition's media, or else the `inserted` diskette. It blocks. With `trial`, no file is
 * made or kept locked.
 */
ribbon_status definition_open(const struct definition *definition, const char *inserted, bool trial,
                              struct medium **medium, struct rb_error *error);
/* The definition that a drive was opened with, as far as definition_parse needs it. */
struct definition drive_definition(const struct drive *drive);

/* Whether the settings ask for another drive than this; with NULL, for none. */
bool drive_differs(const struct drive *drive, const struct definition *wanted);

/* Takes the medium over, after a failure too. */
ribbon_status pool_add(struct pool *pool, const struct definition *definition,
                       struct medium *medium, struct rb_error *error);
void pool_rename(struct pool *pool, struct drive *drive, const char *name);
/* For a drive without holders or tasks. */
void pool_remove(struct pool *pool, struct drive *drive);
/* NULL if there is none. It may be retired. */
struct drive *pool_find(const struct pool *pool, const char *name);

static inline bool drive_is_held(const struct drive *drive)
{
    return !rb_list_empty(&drive->plugs);
}

#endif
