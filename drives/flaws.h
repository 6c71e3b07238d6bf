/* Media defects and soft errors: what makes a read differ from what was written. */
#ifndef RB_FLAWS_H
#define RB_FLAWS_H

#include "drives/drive.h"

/* A well-mixed function of its arguments: the only source of chance. */
uint64_t rb_chance(uint32_t seed, uint32_t purpose, uint64_t index);

enum { RB_CHANCE_DEFECT = 1, RB_CHANCE_SOFT_ERROR, RB_CHANCE_SEEK, RB_CHANCE_JITTER };

/* How late the reversal in a slot is read; below 0, how early. */
ribbon_time rb_jitter(const struct rb_config *config, uint64_t slot);

/* Adds a factory defect in its place. Returns false if there is no room. */
bool rb_defects_add(struct rb_config *config, ribbon_defect defect);

/* Adds up to `count` from the seed, each on a track of its own, within the model's limits. */
void rb_defects_generate(struct rb_config *config, uint32_t count);

/* The factory defects of one track. */
const ribbon_defect *rb_defects_of(const struct rb_config *config, struct rb_place place,
                                   size_t *count);

/* Whether reads of the track under the heads can differ from what it holds. */
bool rb_flaws_possible(const struct rb_drive *drive);

/* Spoils `count` cells, at `at` in `cells`, that were read from `slot` on. */
void rb_flaws_apply(const struct rb_drive *drive, uint32_t slots, uint64_t slot, uint8_t *cells,
                    uint32_t at, uint32_t count);

#endif
