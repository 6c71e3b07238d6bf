/* What is in a drive: its settings, its files, and the tracks in memory that its holders share. */
#ifndef RIBBOND_MEDIUM_H
#define RIBBOND_MEDIUM_H

#include "server/config/settings.h"
#include "server/pool/health.h"
#include "server/pool/volume.h"

struct pool;
struct drive;

struct medium {
    struct pool *pool;
    struct drive *drive;     /* NULL once it has been taken out */
    char name[MAX_NAME + 1]; /* of that drive */
    unsigned references;
    struct rb_drive_spec spec;
    struct rb_store *store;
    struct volume *volume;   /* made at the first attach; an ephemeral drive has one for each */
    struct medium *original; /* whose store this one is a view of; or NULL */
    struct health health;
    bool inserted; /* by an operator */
    bool closing;  /* it has been taken out, and counts among the pool's that are closing */
    bool failing;  /* its writes cannot be saved */
};

/* Takes the spec over, after a failure too. It blocks, and may run on any thread. */
ribbon_status medium_open(struct rb_drive_spec *spec, struct medium **medium,
                          struct rb_error *error);
/* Every pointer to a medium counts, and medium_open gives the first. NULL may be let go. */
struct medium *medium_hold(struct medium *medium);
void medium_let_go(struct medium *medium);

/* Puts a medium, or NULL, in a drive. The old one closes when its writes are saved. */
void medium_install(struct drive *drive, struct medium *medium);

/* A volume for a holder, or NULL. The medium lasts until it is given back. */
struct volume *medium_take(struct medium *medium);
void medium_give_back(struct medium *medium, struct volume *volume);
/* Gives a medium that is in no drive yet the tracks that a drive has only in memory, if they fit.
 */
bool medium_inherit(struct medium *medium, const struct drive *drive);
/* Whether it has written tracks that a file is yet to get, or that no file will. */
bool medium_is_saving(const struct medium *medium);
size_t medium_tracks_in_memory(const struct medium *medium);
/* Drops the tracks in memory, for a store that is about to change. */
void medium_forget(struct medium *medium);

#endif
