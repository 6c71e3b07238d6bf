#include "drives/track.h"

#include "drives/family.h"

#define MFM_ZEROS 0xaa

void rb_track_blank(struct rb_track *track, const struct rb_config *config, struct rb_place place)
{
    const struct rb_model *model = config->model;
    track->count = config->track_cells;
    track->changed = false;
    track->bends = 0;
    rb_bits_fill(track->cells, 0, rb_bits_size(track->count) * 8,
                 config->fill_none || model->bus->nrz ? 0 : MFM_ZEROS);
    if (model->family->factory_record)
        model->family->factory_record(config, place, track->cells);
}

static size_t before_index(const struct rb_track *track, size_t at, uint64_t count)
{
    return count < track->count - at ? (size_t)count : track->count - at;
}

void rb_track_read(const struct rb_track *track, uint64_t slot, uint8_t *to, size_t to_at,
                   size_t count)
{
    for (size_t at = (size_t)(slot % track->count), done = 0; done < count; at = 0) {
        size_t piece = before_index(track, at, count - done);
        rb_bits_copy(to, to_at + done, track->cells, at, piece);
        done += piece;
    }
}

void rb_track_write(struct rb_track *track, uint64_t slot, const uint8_t *from, size_t from_at,
                    size_t count)
{
    for (size_t at = (size_t)(slot % track->count), done = 0; done < count; at = 0) {
        size_t piece = before_index(track, at, count - done);
        rb_bits_copy(track->cells, at, from, from_at + done, piece);
        track->changed = true;
        done += piece;
    }
}

void rb_track_erase(struct rb_track *track, uint64_t slot, uint64_t count)
{
    if (count > track->count)
        count = track->count;
    for (size_t at = (size_t)(slot % track->count); count > 0; at = 0) {
        size_t piece = before_index(track, at, count);
        rb_bits_fill(track->cells, at, piece, 0);
        track->changed = true;
        count -= piece;
    }
}

void rb_track_double(struct rb_track *track)
{
    uint8_t *bends = track->cells + rb_bits_size((size_t)track->count * 2);
    __builtin_memmove(bends, rb_track_bend(track, 0), (size_t)track->bends * RB_BEND_SIZE);
    for (uint32_t i = 0; i < track->bends; i++, bends += RB_BEND_SIZE)
        rb_store_le32(bends, rb_load_le32(bends) * 2);
    for (size_t at = track->count; at-- > 0;)
        rb_bits_put(track->cells, at * 2, 2, rb_bit(track->cells, at));
    track->count *= 2;
    track->changed = true;
}
