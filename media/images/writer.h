/* What a format's `write` works with, and its account of what the format cannot hold. */
#ifndef RB_WRITER_H
#define RB_WRITER_H

#include "media/images/source.h"

struct rb_export {
    struct rb_source *disk;
    bool compress, hfe_v3;
    void (*tell)(void *context, const char *line); /* gets the findings that matter */

    struct rb_output output;
    struct rb_account account; /* run only for a format of sectors, though any may add findings */
    uint32_t matters;          /* the kinds of finding that do, for this format */
    bool loses_holes, keeps_snapshots;
    uint64_t damaged; /* tracks that could not be read, and are blank in the file */
    char lost[700];   /* all that is lost, in words; empty if nothing is */
};

void rb_export_lose(struct rb_export *job, enum rb_finding_kind kind, struct rb_place place);
/* Reads a track with even cells. If it is `final`, the loss of any other clock is noted. */
ribbon_status rb_export_read_even(struct rb_export *job, struct rb_place place, bool final,
                                  struct rb_error *error);
/* Fails unless the disk is a diskette, or unless it is not. */
ribbon_status rb_export_needs(const struct rb_export *job, bool diskette, const char *format,
                              struct rb_error *error);
/* Hands over the disk's sectors in order. `put` may be NULL. */
ribbon_status rb_export_sectors(struct rb_export *job,
                                ribbon_status (*put)(void *context, const uint8_t *data,
                                                     size_t size, struct rb_error *error),
                                void *context, struct rb_error *error);

#endif
