/*
 * One drive's tracks at this end, a cylinder to each line.
 *
 * The caller's thread decides what is kept. It hands a line over by marking it LOADING, and gets
 * it back when whoever talks to the server has filled it and marked it READY. A line may be
 * dropped though it was written, because the server has run, or will run, the same writes.
 */
#ifndef RB_CACHE_H
#define RB_CACHE_H

#include "common/base/error.h"
#include "common/base/list.h"
#include "drives/track.h"
#include "media/codec/compress.h"
#include "proto/messages.h"

#include <stdatomic.h>

enum rb_line_state { RB_LINE_EMPTY, RB_LINE_LOADING, RB_LINE_READY };

/* Room for a cylinder's cells. A line has one only once it is filled, so that the same few serve a
 * reader who asks far ahead: the first touch of a page costs more than the track in it. */
struct rb_cache_shelf {
    struct rb_cache_shelf *next;
    uint8_t *cells;
    uint32_t touched; /* a bit for each head */
};

struct rb_line {
    _Atomic int state;
    struct rb_cache *cache;
    uint32_t cylinder;
    struct rb_list link;
    struct rb_cache_shelf *shelf;
    struct rb_track *tracks; /* by head */
    uint32_t blank;          /* a bit for each head that has never been written */
    uint32_t unreadable;     /* a bit for each head that has not been filled */
};

struct rb_cache {
    struct rb_config config;
    unsigned address;
    struct rb_media media;
    bool whole; /* it has a line for every cylinder, and needs to drop none */

    /* Asks the server for a line, after every event so far. Returns false if it cannot now. */
    bool (*request)(void *context, struct rb_line *line);
    void *context;

    struct rb_line *lines;
    size_t line_count;
    struct rb_line **by_cylinder;
    struct rb_list by_age; /* least recently used first */
    struct rb_track *tracks;
    uint8_t *cells;
    struct rb_cache_shelf *shelves;
    _Atomic(struct rb_cache_shelf *)
        free_shelves;                /* the latest first; only the lines' filler takes any */
    struct rb_compressor compressor; /* for whoever fills the lines */

    uint32_t current; /* the cylinder that was last used */
    uint32_t aim;
    uint32_t ahead, asked_until;            /* how far to read ahead, and how far that has got */
    uint32_t expected_from, expected_until; /* cylinders that the caller will go through in order */
    uint32_t reach;                         /* how far ahead of it to stay among those */
    _Atomic bool streaming; /* it is among them, and they have not all been asked for */
    /* A line for where the heads are going. It is taken up only if they keep going there. */
    _Atomic(struct rb_line *) scout;
    _Atomic uint32_t scout_moves;
    _Atomic uint32_t ready_count;
};

/*
 * `config` and `address` must be set. A `size` in bytes that holds the whole disk makes it `whole`.
 */
bool rb_cache_init(struct rb_cache *cache, size_t size, ribbon_time round_trip);
void rb_cache_free(struct rb_cache *cache);

/* The caller's thread */

/* Drops every line. None may be on its way. */
void rb_cache_clear(struct rb_cache *cache);
/* These are about to be used in order. */
void rb_cache_expect(struct rb_cache *cache, uint32_t first, uint32_t count);
/* The heads are on their way to this cylinder. */
void rb_cache_aim(struct rb_cache *cache, uint32_t cylinder);

/*
 * The line of a cylinder that is needed now, asked for if need be. NULL: try again after a reply.
 */
struct rb_line *rb_cache_demand(struct rb_cache *cache, uint32_t cylinder);

static inline bool rb_line_ready(const struct rb_line *line)
{
    return atomic_load_explicit(&line->state, memory_order_acquire) == RB_LINE_READY;
}

/* Whoever talks to the server */

/* Marks an empty line of a whole cache as LOADING. Returns false if it was not empty. */
bool rb_line_claim(struct rb_line *line);

ribbon_status rb_line_fill(struct rb_line *line, const pb_track *track, struct rb_error *error);
void rb_line_finish(struct rb_line *line);

#endif
