/* Work of a request that would block the loop. It may outlive the request, and keeps its medium; an
 * exclusive one also its drive. */
#ifndef RIBBOND_TASK_H
#define RIBBOND_TASK_H

#include "server/session/session.h"

struct task {
    uv_work_t work;
    struct session *session; /* NULL once it has lost interest */
    struct drive *drive;
    struct medium *medium;
    bool exclusive, done; /* attaching waits for it */
    void (*run)(struct task *task);
    struct rb_error error;

    char *text;
    struct rb_drive_spec spec;
    struct medium *opened;
    struct rb_buffer found;
    struct staging staged;
    struct rb_changes changes;
};

/* Makes the exchange's task, to be filled in and started. */
ribbon_status task_new(struct session *session, struct drive *drive, const char *text,
                       struct rb_error *error);
void task_start(struct task *task, void (*run)(struct task *task), bool exclusive);
void task_drop(struct session *session);

#endif
