/* Telling a client of a drive's snapshots. Each pair is a task, and the answer that it makes. */
#ifndef RIBBOND_PAST_H
#define RIBBOND_PAST_H

#include "server/session/task.h"

void past_list(struct task *task);
void past_answer_list(struct session *session, pb_snapshots *reply);

void past_read_changes(struct task *task);
void past_answer_changes(struct session *session, pb_snapshots *reply);

#endif
