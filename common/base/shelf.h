/*
 * Room for many small pieces that add up to a whole disk, and go all at once. It comes in huge
 * pages where the system has them, since faulting in small ones costs more than decoding does.
 * All zeros is an empty shelf.
 */
#ifndef RB_SHELF_H
#define RB_SHELF_H

#include <stddef.h>
#include <stdint.h>

#define RB_SHELF_PIECE 65536 /* the most bytes in one */

struct rb_shelf {
    struct rb_board *top;
};

/* A copy, or NULL if memory is short. */
const uint8_t *rb_shelf_put(struct rb_shelf *shelf, const uint8_t *data, size_t size);

/* Clearing keeps some room for the next pieces. */
void rb_shelf_clear(struct rb_shelf *shelf);
void rb_shelf_free(struct rb_shelf *shelf);

#endif
