#include "server/pool/handling.h"

#include "drives/family.h"

#include <stdlib.h>
#include <string.h>

bool handling_note(struct handling *handling, const struct rb_event *event)
{
    if (event->kind == RB_EVENT_FAULT) {
        handling->faulted |= 1U << event->code;
        handling->faults[event->code] = event->value;
    } else if (event->kind == RB_EVENT_MEDIA) {
        *(event->code <= RIBBON_MEDIA_INSERT ? &handling->door : &handling->protection) =
            event->code;
    }
    return event->kind == RB_EVENT_FAULT || event->kind == RB_EVENT_MEDIA;
}

void handling_apply(const struct handling *handling, struct rb_config *config)
{
    if (handling->door && config->model->bus->removable)
        config->empty = handling->door == RIBBON_MEDIA_EJECT;
    if (handling->protection)
        config->write_protect = handling->protection == RIBBON_MEDIA_PROTECT;
    for (uint32_t fault = 0; fault < RB_FAULT_SLOTS; fault++)
        if ((handling->faulted & config->model->family->faults) >> fault & 1)
            config->faults[fault] = handling->faults[fault];
}

void handling_review(struct handling *handling, const struct rb_drive_spec *old,
                     const struct rb_drive_spec *new)
{
    const struct rb_model *model = new->config.model;
    if (strcmp(old->image ? old->image : "", new->image ? new->image : "") != 0 ||
        (model && !model->bus->removable)) {
        free(handling->inserted);
        handling->inserted = NULL;
        handling->door = 0;
    }
    if (old->config.empty != new->config.empty)
        handling->door = 0;
    if (old->config.write_protect != new->config.write_protect)
        handling->protection = 0;
    for (uint32_t fault = 0; fault < RB_FAULT_SLOTS; fault++)
        if (old->config.faults[fault] != new->config.faults[fault])
            handling->faulted &= ~(1U << fault);
}
