/*
 * A TCP relay on loopback that delays, throttles and cuts, for tests and benchmarks.
 *
 *     relay PORT [DELAY_MS [JITTER_MS [CUT_BYTES [KBIT_PER_SECOND]]]]
 *
 * It prints its own port, and passes each connection on to PORT with the delay in each direction.
 * With CUT_BYTES it drops a connection after a random number of bytes up to that, and says so on
 * stdout. SIGUSR1 drops every connection and refuses new ones until SIGUSR2. All connections share
 * the bandwidth, which each direction has to itself. At SIGTERM it prints the bytes that have come
 * from clients and from the server.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <inttypes.h>
#include <malloc.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#define MAX_ENDS 128
#define CHUNK (1 << 18)
#define THROTTLED_CHUNK (1 << 13)
#define MAX_HELD ((size_t)64 << 20)

struct chunk {
    struct chunk *next;
    int64_t due;
    size_t size, sent; /* a size of 0 is the end of the stream */
    char bytes[];
};

/* A socket, and what it has sent that its partner (index ^ 1) has not been given yet. */
static struct end {
    int fd;
    bool ended;
    struct chunk *first, *last;
    size_t held;
    int64_t budget;
} ends[MAX_ENDS];

/* From clients, and from the server */
static struct direction {
    int64_t bytes, busy_until;
} directions[2];

static int64_t delay, jitter, cut_bytes, bandwidth;
static volatile sig_atomic_t outage, stopping;

static int64_t now(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec * INT64_C(1000000000) + t.tv_nsec;
}

static int64_t below(int64_t limit)
{
    static uint64_t state = 1;
    state = state * UINT64_C(6364136223846793005) + 1;
    return limit ? (int64_t)(state >> 16) % limit : 0;
}

static void pop(struct end *end)
{
    struct chunk *chunk = end->first;
    end->first = chunk->next;
    end->held -= chunk->size;
    free(chunk);
}

static void drop(int index)
{
    for (struct end *end = &ends[index & ~1]; end <= &ends[index | 1]; end++) {
        while (end->first)
            pop(end);
        if (end->fd > 0)
            close(end->fd);
        *end = (struct end){0};
    }
}

static void accept_one(int listener, struct sockaddr_in target)
{
    int index = 0;
    int on = 1;
    while (index < MAX_ENDS - 2 && ends[index].fd)
        index += 2;
    drop(index);
    ends[index].fd = accept(listener, NULL, NULL);
    ends[index + 1].fd = socket(AF_INET, SOCK_STREAM, 0);
    ends[index].budget = cut_bytes ? 1 + below(cut_bytes) : INT64_MAX;
    if (outage || connect(ends[index + 1].fd, (struct sockaddr *)&target, sizeof target) != 0)
        drop(index);
    for (int i = index; i <= index + 1 && ends[i].fd; i++)
        setsockopt(ends[i].fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

static void take(struct end *end)
{
    struct direction *way = &directions[(end - ends) & 1];
    int waiting = 0;
    ioctl(end->fd, FIONREAD, &waiting);
    size_t room = bandwidth ? THROTTLED_CHUNK : CHUNK;
    room = (size_t)waiting < room ? (size_t)waiting + 1 : room;
    struct chunk *chunk = malloc(sizeof *chunk + room);
    if (!chunk)
        abort();
    ssize_t count = recv(end->fd, chunk->bytes, room, MSG_DONTWAIT);
    if (count < 0 && (errno == EAGAIN || errno == EINTR)) {
        free(chunk);
        return;
    }
    size_t size = count > 0 ? (size_t)count : 0;
    way->bytes += (int64_t)size;
    way->busy_until = way->busy_until > now() ? way->busy_until : now();
    way->busy_until += bandwidth ? (int64_t)size * 8000000 / bandwidth : 0;
    *chunk = (struct chunk){.due = way->busy_until + delay + below(jitter), .size = size};
    *(end->first ? &end->last->next : &end->first) = chunk;
    end->last = chunk;
    end->held += size;
    end->ended = size == 0;
}

static void give(int index)
{
    struct end *end = &ends[index];
    int64_t *budget = &ends[index & ~1].budget;
    while (end->first && end->first->due <= now()) {
        struct chunk *chunk = end->first;
        size_t size = chunk->size - chunk->sent;
        size = (int64_t)size < *budget ? size : (size_t)*budget;
        ssize_t count =
            send(ends[index ^ 1].fd, chunk->bytes + chunk->sent, size, MSG_DONTWAIT | MSG_NOSIGNAL);
        if (count < 0 && (errno == EAGAIN || errno == EINTR))
            return;
        if (count <= 0 || (*budget -= count) == 0) {
            if (count > 0)
                puts("cut");
            drop(index);
            return;
        }
        if ((chunk->sent += (size_t)count) == chunk->size)
            pop(end);
    }
}

static void turn(int listener, struct sockaddr_in target)
{
    struct pollfd watch[MAX_ENDS + 1] = {[MAX_ENDS] = {listener, POLLIN, 0}};
    int64_t time = now();
    int64_t pause = 50000000;
    for (int i = 0; i < MAX_ENDS; i++) {
        const struct chunk *next = ends[i ^ 1].first;
        watch[i].events = (short)((!ends[i].ended && ends[i].held < MAX_HELD ? POLLIN : 0) |
                                  (next && next->due <= time ? POLLOUT : 0));
        watch[i].fd = ends[i].fd && watch[i].events ? ends[i].fd : -1;
        if (next && next->due > time && next->due - time < pause)
            pause = next->due - time;
    }
    ppoll(watch, MAX_ENDS + 1, &(struct timespec){0, (long)pause}, NULL);
    for (int i = 0; i < MAX_ENDS; i++) {
        if (outage)
            drop(i);
        if (ends[i].fd && !ends[i].ended && watch[i].revents & ~POLLOUT)
            take(&ends[i]);
        give(i);
    }
    if (watch[MAX_ENDS].revents)
        accept_one(listener, target);
}

static void on_signal(int number)
{
    stopping |= number == SIGTERM;
    outage = number == SIGUSR1;
}

static int64_t argument(int argc, char **argv, int index)
{
    return index < argc ? strtoll(argv[index], NULL, 10) : 0;
}

int main(int argc, char **argv)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    if (argc < 2 || bind(listener, (struct sockaddr *)&address, size) != 0 ||
        listen(listener, 64) != 0 ||
        getsockname(listener, (struct sockaddr *)&address, &size) != 0) {
        fputs("usage: relay PORT [DELAY_MS [JITTER_MS [CUT_BYTES [KBIT_PER_SECOND]]]]\n", stderr);
        return 2;
    }
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, NULL);
    sigaction(SIGUSR2, &(struct sigaction){.sa_handler = on_signal}, NULL);
    sigaction(SIGTERM, &(struct sigaction){.sa_handler = on_signal}, NULL);
    /* Its own page faults would count against what is measured. */
    mallopt(M_TRIM_THRESHOLD, (int)MAX_HELD);
    mallopt(M_MMAP_THRESHOLD, 2 * CHUNK);
    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("%u\n", ntohs(address.sin_port));
    address.sin_port = htons((uint16_t)argument(argc, argv, 1));
    delay = argument(argc, argv, 2) * 1000000;
    jitter = argument(argc, argv, 3) * 1000000;
    cut_bytes = argument(argc, argv, 4);
    bandwidth = argument(argc, argv, 5);
    while (!stopping)
        turn(listener, address);
    printf("carried %" PRId64 " %" PRId64 "\n", directions[0].bytes, directions[1].bytes);
    return 0;
}
