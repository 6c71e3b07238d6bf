/*
 * Small files that say that a cable has some drives, for the next server to find if this one ends
 * first. They are touched now and then, so that it can tell how long ago that was. They are written
 * off the loop, and are not worth failing for: without them, the drives are just not kept.
 */
#ifndef RIBBOND_LEASE_FILE_H
#define RIBBOND_LEASE_FILE_H

#include "common/base/buffer.h"

#include <uv.h>

struct lease_file;

/* `wake` is called when it has nothing more to do. NULL if memory is short; every call takes that.
 */
struct lease_file *lease_file_new(uv_loop_t *loop, ribbon_time grace, void (*wake)(void *user),
                                  void *user);
void lease_file_hand_over(struct lease_file *file, void *user);
/* Adds a place to write it at. */
void lease_file_add(struct lease_file *file, const char *path);
/* With no bytes, removes it. */
void lease_file_write(struct lease_file *file, const uint8_t *bytes, size_t size);
bool lease_file_busy(const struct lease_file *file);
/* Frees it when its work is done, and leaves on disk whatever it last wrote. */
void lease_file_end(struct lease_file *file);

/* Gives one's bytes, and the time since it was touched. Returns false if there is none. It blocks.
 */
bool lease_file_read(const char *path, struct rb_buffer *bytes, ribbon_time *age);

#endif
