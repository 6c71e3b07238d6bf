#include "server/session/task.h"

#include <stdlib.h>
#include <string.h>

static void free_task(struct task *task)
{
    medium_let_go(task->medium);
    medium_let_go(task->opened);
    rb_spec_free(&task->spec);
    rb_buffer_free(&task->found);
    staging_free(&task->staged);
    rb_origin_free(&task->changes.origin);
    free(task->text);
    free(task);
}

ribbon_status task_new(struct session *session, struct drive *drive, const char *text,
                       struct rb_error *error)
{
    struct task *task = session->exchange.task = calloc(1, sizeof *task);
    if (!task)
        return rb_no_memory(error);
    *task = (struct task){.work.data = task,
                          .session = session,
                          .drive = drive,
                          .medium = medium_hold(drive->medium),
                          .done = true,
                          .text = strdup(text)};
    return task->text ? RIBBON_OK : rb_no_memory(error);
}

static void run_task(uv_work_t *work)
{
    struct task *task = work->data;
    task->run(task);
}

static void task_done(uv_work_t *work, int status)
{
    struct task *task = work->data;
    (void)status;
    task->done = true;
    if (task->exclusive) {
        task->drive->tasks--;
        task->drive->pool->drive_freed(task->drive->pool);
    }
    if (task->session)
        session_wake(task->session);
    else
        free_task(task);
}

void task_start(struct task *task, void (*run)(struct task *task), bool exclusive)
{
    task->run = run;
    task->done = false;
    task->exclusive = exclusive;
    task->drive->tasks += exclusive;
    task->session->exchange.waiting = true;
    uv_queue_work(task->session->service->pool->loop, &task->work, run_task, task_done);
}

void task_drop(struct session *session)
{
    struct task *task = session->exchange.task;
    session->exchange.task = NULL;
    if (task && task->done)
        free_task(task);
    else if (task)
        task->session = NULL;
}
