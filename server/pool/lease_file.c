#include "server/pool/lease_file.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define MAX_SIZE 32768

struct lease_file {
    uv_timer_t timer;
    void (*wake)(void *user);
    void *user; /* NULL once it has ended */
    char *paths[RIBBON_MAX_DRIVES];
    size_t path_count;
    struct rb_buffer wanted;
    bool dirty, busy;

    /* The job has these while it is busy. */
    uv_work_t work;
    size_t job_paths;
    bool touching; /* that is all that it has to do */
    struct rb_buffer writing, written;
};

bool lease_file_read(const char *path, struct rb_buffer *bytes, ribbon_time *age)
{
    struct stat info;
    struct timespec now;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (fd < 0)
        return false;
    uint8_t *room = fstat(fd, &info) == 0 ? rb_buffer_reserve(bytes, MAX_SIZE) : NULL;
    ssize_t size = room ? read(fd, room, MAX_SIZE) : -1;
    close(fd);
    if (size < 0)
        return false;
    bytes->end += (size_t)size;
    clock_gettime(CLOCK_REALTIME, &now);
    *age = seconds(rb_max(-86400, rb_min(now.tv_sec - info.st_mtim.tv_sec, 2 * 86400))) +
           now.tv_nsec - info.st_mtim.tv_nsec;
    return true;
}

/* The next holder may have written its own already. */
static void remove_own(const char *path, const struct rb_buffer *own)
{
    struct rb_buffer found = {0};
    ribbon_time age;
    if (lease_file_read(path, &found, &age) && found.end <= own->end &&
        (!found.end || memcmp(found.memory, own->memory, found.end) == 0))
        unlink(path);
    rb_buffer_free(&found);
}

static void put(const char *path, const struct rb_buffer *bytes)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0644);
    if (fd < 0)
        return;
    if (write(fd, bytes->memory, bytes->end) != (ssize_t)bytes->end ||
        ftruncate(fd, (off_t)bytes->end) != 0)
        unlink(path);
    close(fd);
}

static void work(uv_work_t *request)
{
    struct lease_file *file = request->data;
    for (size_t i = 0; i < file->job_paths; i++) {
        if (!file->writing.end)
            remove_own(file->paths[i], &file->written);
        else if (!file->touching ||
                 utimensat(AT_FDCWD, file->paths[i], NULL, AT_SYMLINK_NOFOLLOW) != 0)
            put(file->paths[i], &file->writing);
    }
}

static void free_file(uv_handle_t *timer)
{
    struct lease_file *file = timer->data;
    for (size_t i = 0; i < file->path_count; i++)
        free(file->paths[i]);
    rb_buffer_free(&file->wanted);
    rb_buffer_free(&file->writing);
    rb_buffer_free(&file->written);
    free(file);
}

static void start_job(struct lease_file *file);

static void worked(uv_work_t *request, int status)
{
    struct lease_file *file = request->data;
    (void)status;
    file->busy = false;
    if (file->dirty)
        start_job(file);
    else if (!file->user)
        uv_close((uv_handle_t *)&file->timer, free_file);
    else if (!file->touching)
        file->wake(file->user);
}

static void start_job(struct lease_file *file)
{
    if (file->busy)
        return;
    if (!(file->touching = !file->dirty)) {
        rb_buffer_free(&file->written);
        file->written = file->writing;
        file->writing = file->wanted;
        file->wanted = (struct rb_buffer){0};
    }
    file->dirty = false;
    file->busy = true;
    file->job_paths = file->touching && !file->writing.end ? 0 : file->path_count;
    uv_queue_work(file->timer.loop, &file->work, work, worked);
}

static void touch(uv_timer_t *timer)
{
    start_job(timer->data);
}

struct lease_file *lease_file_new(uv_loop_t *loop, ribbon_time grace, void (*wake)(void *user),
                                  void *user)
{
    uint64_t period = (uint64_t)(rb_max(ms(50), rb_min(grace / 20, seconds(5))) / ms(1));
    struct lease_file *file = calloc(1, sizeof *file);
    if (!file)
        return NULL;
    file->wake = wake;
    file->user = user;
    uv_timer_init(loop, &file->timer);
    file->timer.data = file->work.data = file;
    uv_timer_start(&file->timer, touch, period, period);
    return file;
}

void lease_file_hand_over(struct lease_file *file, void *user)
{
    if (file)
        file->user = user;
}

void lease_file_add(struct lease_file *file, const char *path)
{
    for (size_t i = 0; file && i < file->path_count; i++)
        if (strcmp(file->paths[i], path) == 0)
            return;
    if (file && file->path_count < RB_COUNT(file->paths) &&
        (file->paths[file->path_count] = strdup(path)))
        file->path_count++;
}

void lease_file_write(struct lease_file *file, const uint8_t *bytes, size_t size)
{
    if (!file || !file->path_count)
        return;
    rb_buffer_free(&file->wanted);
    if (size)
        rb_buffer_append(&file->wanted, bytes, size);
    file->dirty = true;
    start_job(file);
}

bool lease_file_busy(const struct lease_file *file)
{
    return file && (file->dirty || (file->busy && !file->touching));
}

void lease_file_end(struct lease_file *file)
{
    if (!file)
        return;
    file->user = NULL;
    uv_timer_stop(&file->timer);
    if (!file->busy)
        uv_close((uv_handle_t *)&file->timer, free_file);
}
