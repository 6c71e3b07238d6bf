/* Operating a server's drives. */
#include "client_lib/api/client.h"

#include "proto/convert.h"

#include <ribbon/pool.h>

static ribbon_status operate(ribbon_client *client, const char *drive, int kind, void *what)
{
    Ribbon__V1__Operate operation = PB(OPERATE__INIT);
    operation.name = (char *)(drive ? drive : "");
    operation.what_case = (Ribbon__V1__Operate__WhatCase)kind;
    operation.event = what; /* the kinds are a union */
    pb_request request = RB_REQUEST(OPERATE, operate, &operation);
    return rb_client_call(client, request, NULL);
}

static ribbon_status propose(ribbon_client *client, const char *drive, struct rb_event event)
{
    struct rb_arena arena = {0};
    pb_event *message = rb_event_to_message(&arena, &event);
    ribbon_status status = arena.failed ? rb_no_memory(&client->error)
                                        : operate(client, drive, PB(OPERATE__WHAT_EVENT), message);
    rb_arena_free(&arena);
    return status;
}

ribbon_status ribbon_pool_set_power(ribbon_client *client, const char *drive, int on)
{
    return propose(client, drive, (struct rb_event){RB_EVENT_POWER, .value = on != 0});
}

ribbon_status ribbon_pool_set_fault(ribbon_client *client, const char *drive, ribbon_fault fault,
                                    int64_t value)
{
    return propose(client, drive, (struct rb_event){RB_EVENT_FAULT, .code = fault, .value = value});
}

ribbon_status ribbon_pool_handle_media(ribbon_client *client, const char *drive,
                                       ribbon_media_action action)
{
    return propose(client, drive, (struct rb_event){RB_EVENT_MEDIA, .code = action});
}

ribbon_status ribbon_pool_insert(ribbon_client *client, const char *drive, const char *image)
{
    return operate(client, drive, PB(OPERATE__WHAT_INSERT), (char *)(image ? image : ""));
}

ribbon_status ribbon_pool_release(ribbon_client *client, const char *drive)
{
    pb_empty empty = PB(EMPTY__INIT);
    return operate(client, drive, PB(OPERATE__WHAT_RELEASE), &empty);
}
