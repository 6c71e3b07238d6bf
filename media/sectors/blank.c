/* Telling blank tracks, and noise, from a recording that cannot be decoded. */
#include "media/sectors/scan.h"

#include "drives/bends.h"
#include "drives/families/priam.h"

#include <string.h>

#define PERIOD 6       /* bytes; a pattern of 1, 2 or 3 bytes of data repeats in these */
#define SPLICE_BYTES 4 /* that the two ends of an NRZ write may touch */
#define MANY_BENDS 1000

bool rb_cells_vary(const uint8_t *cells, size_t size, size_t seams)
{
    const size_t block = 64;
    size_t changes = 0;
    for (size_t at = PERIOD; at < size && changes <= seams * PERIOD; at += block) {
        size_t end = at + block < size ? at + block : size;
        if (memcmp(cells + at, cells + at - PERIOD, end - at) == 0)
            continue;
        for (size_t i = at; i < end; i++)
            changes += cells[i] != cells[i - PERIOD];
    }
    return changes > seams * PERIOD;
}

bool rb_nrz_has_data(const uint8_t *cells, size_t from, size_t to, size_t writes)
{
    size_t marked = 0;
    for (size_t i = rb_bits_size(from); i < to / 8; i++)
        marked += cells[i] != 0;
    return marked > writes * SPLICE_BYTES;
}

/* A new Priam has its record of defects before the first mark. */
bool rb_track_is_blank(const struct rb_track *track, bool nrz)
{
    return nrz ? !rb_nrz_has_data(track->cells, (size_t)RB_PRIAM_FIRST_MARK * 8, track->count, 1)
               : !rb_cells_vary(track->cells, track->count / 8, RB_BLANK_SEAMS);
}

/* No code has both the shortest intervals and long ones; flux with no clock is all bends. */
static bool is_noise(const struct rb_track *track)
{
    size_t all = 0;
    size_t shortest = 0;
    size_t long_ones = 0;
    if (track->bends > MANY_BENDS && rb_bend_at(track, MANY_BENDS).cell < 12 * MANY_BENDS)
        return true;
    for (size_t at = 0, next;
         (next = rb_bits_find_one(track->cells, at + 1, track->count)) < track->count; at = next) {
        all++;
        shortest += next - at == 1;
        long_ones += next - at >= 7;
    }
    return shortest > all / 16 && long_ones > all / 200;
}

enum rb_flux_kind rb_flux_kind_of(const struct rb_track *track, bool nrz)
{
    if (rb_track_is_blank(track, nrz))
        return RB_BLANK;
    return !nrz && is_noise(track) ? RB_NOISE : RB_RECORDING;
}
