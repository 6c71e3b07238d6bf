/*
 * Files of a fixed size, for being read and written in place. Such a file is a front, a label and
 * the content of each track, and a back. Its frame is all of that but the contents.
 */
#ifndef RB_FRAME_OF_IMAGE_H
#define RB_FRAME_OF_IMAGE_H

#include "media/images/writer.h"

struct rb_image_frame {
    uint8_t *bytes;                     /* the front, every label and the back; to be freed */
    size_t front, label, content, back; /* their sizes */
    uint32_t tracks;
};

static inline uint64_t rb_frame_file_size(const struct rb_image_frame *frame)
{
    return frame->front + (uint64_t)frame->tracks * (frame->label + frame->content) + frame->back;
}

/* With these two, a track's content is its sectors in order. */
struct rb_image_frame rb_raw_frame(const struct rb_layout *layout);
/* Every hunk has its place, so that a program which writes one leaves the map alone. */
ribbon_status rb_chd_frame(const struct rb_layout *layout, struct rb_image_frame *frame,
                           struct rb_error *error);

/* For tracks of up to `most` cells, or with 0 for those of a blank one. */
ribbon_status rb_emu_frame(const struct rb_source *disk, uint32_t most,
                           struct rb_image_frame *frame, struct rb_error *error);
/* Gives the content for a track of job->disk, and notes in the job what of it does not fit. */
ribbon_status rb_emu_content(struct rb_export *job, struct rb_place place, uint8_t *content,
                             size_t size, struct rb_error *error);
/* The reverse, into disk->track. It spoils the content. */
void rb_emu_track(struct rb_source *disk, uint8_t *content, size_t size);

#endif
