/*
 * A running summary of all that a drive has done: each change of its outputs, and each track as a
 * write left it. Two ends that run the same drive compare it. It is no defence against forgery.
 */
#ifndef RB_DIGEST_H
#define RB_DIGEST_H

#include "drives/rotation.h"
#include "drives/track.h"

/* Goes up with every change to drives/ that alters what any drive does, or this digest. */
#define RB_MODEL_REVISION 2

static inline uint64_t rb_digest(uint64_t digest, uint64_t value)
{
    digest = (digest ^ value) * UINT64_C(0x9e3779b97f4a7c15);
    return digest ^ digest >> 29;
}

uint64_t rb_digest_outputs(uint64_t digest, ribbon_time time, const struct rb_outputs *outputs);
uint64_t rb_digest_track(uint64_t digest, const struct rb_track *track);

#endif
