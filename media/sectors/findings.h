/* What there is to say about a disk's tracks and sectors, told in ranges. */
#ifndef RB_FINDINGS_H
#define RB_FINDINGS_H

#include "common/base/buffer.h"
#include "drives/track.h"

#include <ribbon/sector.h>

/* The kind, the word that its line starts with, and what it says. Sector states come first. */
#define RB_FINDING_MAP(X)                                                                          \
    X(UNKNOWN, "unreadable",                                                                       \
      "no sector can be read from its flux, which may be of another format")                       \
    X(NOISE, "unreadable", "its flux is noise")                                                    \
    X(ORPHAN, "unreadable", "a data field has no ID field")                                        \
    X(STRAY, "unreadable", "beside its sectors, it has flux of no known format")                   \
    X(CLAIMED, "in doubt",                                                                         \
      "its ID fields are those of another track, as after a seek error; it is taken where it "     \
      "lies")                                                                                      \
    X(TWIN, "left out", "a second sector has this number, and other data")                         \
    X(OTHER_CODING, "left out", "it has sectors of another format, in the other of MFM and FM")    \
    X(OUTSIDE, "left out", "sectors outside the layout")                                           \
    X(DELETED, "not kept", "deleted-data marks")                                                   \
    X(ODD_MARK, "not kept", "data marks F9 or FA")                                                 \
    X(MISFIT, "not kept", "the track has another number or size of sectors than the rest")         \
    X(UNFIT, "not kept", "the track has more than this format can hold")                           \
    X(UNEVEN, "not kept", "the track's clock is not the one that this file has")                   \
    X(SEAM, "not kept", "a sector across the index, on a track that has to be padded")             \
    X(DAMAGED, "damaged", "the track cannot be read from its file")                                \
    X(CORRECTED, "corrected", "a burst of errors, by the ECC")                                     \
    X(BLANK_LEFT, "warning", "blank, and left out")                                                \
    X(NOISE_LEFT, "warning", "noise, as on a track that was never formatted, and left out")        \
    X(SPARE, "warning", "a spare sector, which is left out")                                       \
    X(ELSEWHERE, "note", "its ID fields name another place; it is taken where it lies")            \
    X(OTHER_FORMAT, "note", "its sectors are not the layout's; they are taken as they are")

enum rb_finding_kind {
    RB_FOUND_LAST_STATE = RIBBON_SECTOR_MISSING,
#define X(name, word, text) RB_FOUND_##name,
    RB_FINDING_MAP(X)
#undef X
        RB_FINDING_KINDS
};

/* Sets of kinds */
#define RB_FOUND(name) (UINT32_C(1) << RB_FOUND_##name)
#define RB_FOUND_BAD_SECTORS (RB_FOUND(UNKNOWN) - 1)
#define RB_FOUND_UNDECODED (RB_FOUND(CLAIMED) - RB_FOUND(UNKNOWN))
#define RB_FOUND_DATA_LOST (RB_FOUND(OUTSIDE) - 1) /* which the sectors in a file then lack */
#define RB_FOUND_LOSSES (RB_FOUND(CORRECTED) - 1)
#define RB_FOUND_NOTES (~RB_FOUND_LOSSES)

#define RB_MOST_LINES 100 /* that are worth a person's reading */
#define RB_WHOLE_TRACK UINT32_MAX

/* All zeros is none. */
struct rb_findings {
    struct rb_buffer ranges;
    uint64_t counts[RB_FINDING_KINDS]; /* of sectors, or of whole tracks */
    bool failed;                       /* memory was short, so some have only been counted */
};

void rb_findings_add(struct rb_findings *findings, unsigned kind, struct rb_place place,
                     uint32_t sector);
void rb_findings_free(struct rb_findings *findings);

uint64_t rb_findings_count(const struct rb_findings *findings, uint32_t kinds);

/* Gives a line for each range of those kinds. Past `most` lines, one has the rest of each kind. */
void rb_findings_tell(struct rb_findings *findings, uint32_t kinds, size_t most,
                      void (*tell)(void *context, const char *line), void *context);

/* Appends the totals of those kinds, such as "deleted-data marks (3 sectors)". */
void rb_findings_sum_up(const struct rb_findings *findings, uint32_t kinds, char *text,
                        size_t size);

#endif
