#include "common/base/shelf.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define HUGE_PAGE ((size_t)2 << 20)

struct rb_board {
    struct rb_board *below;
    size_t used;
    uint8_t bytes[];
};

const uint8_t *rb_shelf_put(struct rb_shelf *shelf, const uint8_t *data, size_t size)
{
    struct rb_board *top = shelf->top;
    if (!top || top->used + size > HUGE_PAGE - sizeof *top) {
        if (size > RB_SHELF_PIECE || !(top = aligned_alloc(HUGE_PAGE, HUGE_PAGE)))
            return NULL;
        if (shelf->top)
            madvise(top, HUGE_PAGE, MADV_HUGEPAGE);
        *top = (struct rb_board){.below = shelf->top};
        shelf->top = top;
    }
    top->used += size;
    return memcpy(top->bytes + top->used - size, data, size);
}

void rb_shelf_clear(struct rb_shelf *shelf)
{
    while (shelf->top && shelf->top->below) {
        struct rb_board *below = shelf->top->below;
        free(shelf->top);
        shelf->top = below;
    }
    if (shelf->top)
        shelf->top->used = 0;
}

void rb_shelf_free(struct rb_shelf *shelf)
{
    rb_shelf_clear(shelf);
    free(shelf->top);
    shelf->top = NULL;
}
