/*
 * --record: a file for each cable, with its drives, its events, and each track as it was when the
 * cable first touched it. That is all that a replay needs. Each call takes NULL for no recorder.
 */
#ifndef RIBBOND_RECORDER_H
#define RIBBOND_RECORDER_H

#include "server/session/session.h"

/* With this many bytes still to be written, the cable waits. */
#define RECORDER_BACKLOG ((size_t)8 << 20)

/* Makes the folder, if one is given, and checks that it can be written. */
ribbon_status recorder_prepare(const char *folder, struct rb_error *error);

/* Puts itself between the session's drives and their media. A failure is logged, and no more. */
struct recorder *recorder_start(struct session *session, pb_attached *cable);

/* A drive's tracks have changed behind its back. */
void recorder_forget(struct recorder *recorder, unsigned address);
void recorder_event(struct recorder *recorder, const struct rb_event *event);
void recorder_checkpoint(struct recorder *recorder, const pb_result *result);

/* Whether more than `limit` bytes are still to be written. If so, the session will be woken. */
bool recorder_behind(struct recorder *recorder, size_t limit);

/* Writes what is left, and frees the recorder. */
void recorder_end(struct recorder *recorder);

#endif
