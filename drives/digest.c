#include "drives/digest.h"

uint64_t rb_digest_outputs(uint64_t digest, ribbon_time time, const struct rb_outputs *outputs)
{
    const struct rb_panel *panel = &outputs->panel;
    digest = rb_digest(rb_digest(digest, (uint64_t)time), outputs->levels);
    digest = rb_digest(digest, (uint64_t)outputs->registers << 32 |
                                   (uint32_t)panel->cylinder << 16 | (uint32_t)panel->head << 8 |
                                   (uint32_t)panel->fault_code << 1 | panel->led);
    for (unsigned i = 0; i < outputs->train_count; i++)
        digest = rb_digest(digest, outputs->trains[i].lines + outputs->trains[i].pitch);
    return rb_digest(digest, (uint64_t)outputs->spindle.period << 32 | outputs->spindle.phase);
}

uint64_t rb_digest_track(uint64_t digest, const struct rb_track *track)
{
    /* Four lanes keep the multiplier busy. */
    uint64_t a = digest;
    uint64_t b = track->count;
    uint64_t c = 1;
    uint64_t d = 2;
    uint32_t at = 0;
    for (const uint8_t *p = track->cells; track->count - at >= 256; at += 256, p += 32) {
        a = rb_digest(a, rb_load_be64(p));
        b = rb_digest(b, rb_load_be64(p + 8));
        c = rb_digest(c, rb_load_be64(p + 16));
        d = rb_digest(d, rb_load_be64(p + 24));
    }
    for (; at < track->count; at += 32)
        a = rb_digest(a, rb_bits_get(track->cells, at, (unsigned)rb_min(32, track->count - at)));
    for (uint32_t i = 0; i < track->bends; i++)
        b = rb_digest(b, rb_load_be64(rb_track_bend(track, i)));
    return rb_digest(rb_digest(rb_digest(rb_digest(0, a), b), c), d);
}
