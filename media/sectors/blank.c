/* Telling blank tracks, and noise, from a recording that cannot be decoded. */
#include "media/sectors/scan.h"

#include "drives/bends.h"

#include <string.h>

#define PERIOD 6           /* bytes; a pattern of 1, 2 or 3 bytes of data repeats in these */
#define FACTORY_RECORD 128 /* bytes at the start of an NRZ track */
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

bool rb_track_varies_from(const struct rb_track *track, size_t byte)
{
    size_t size = track->count / 8;
    return size > byte && rb_cells_vary(track->cells + byte, size - byte, RB_BLANK_SEAMS);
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
    if (!rb_track_varies_from(track, nrz ? FACTORY_RECORD : 0))
        return RB_BLANK;
    return !nrz && is_noise(track) ? RB_NOISE : RB_RECORDING;
}
