/* A circular, doubly linked list whose links live in its items. */
#ifndef RB_LIST_H
#define RB_LIST_H

#include "drives/units.h"

struct rb_list {
    struct rb_list *previous, *next;
};

#define RB_OWNER(pointer, type, member) ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

/* Makes an empty list, or a link that is in none. */
static inline void rb_list_init(struct rb_list *list)
{
    list->previous = list->next = list;
}

static inline bool rb_list_empty(const struct rb_list *list)
{
    return list->next == list;
}

static inline void rb_list_remove(struct rb_list *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
    rb_list_init(link);
}

/* Moves a link to the end of a list, from wherever it was. */
static inline void rb_list_append(struct rb_list *list, struct rb_list *link)
{
    rb_list_remove(link);
    *link = (struct rb_list){list->previous, list};
    list->previous->next = link;
    list->previous = link;
}

#endif
