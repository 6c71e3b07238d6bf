#include "server/http/http.h"

#include "ribbon_features.h"

#ifdef RB_HAVE_LIBMICROHTTPD

#include "server/http/guard.h"
#include "server/http/views.h"
#include "server/net/socket.h"

#include <fcntl.h>
#include <microhttpd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_CLIENTS 128
/* With this, one turn sends each client little, however large its answer. */
#define SEND_BUFFER (32 << 10)
/* Cables come first: after working for a time, HTTP rests for so many times as long. */
#define REST 4
#define MAX_REST_MS 250
/* An answer serves everybody for so many times as long as it took to write. */
#define REUSE 10

struct client {
    struct rb_list link; /* least recently answered first; empty once it has been shut out */
    int fd;
    uint64_t deadline; /* for its next request, on the loop's clock; 0 while it is being answered */
};

struct http {
    struct network *network;
    struct MHD_Daemon *daemon;
    uv_poll_t poll;
    uv_timer_t timer;
    unsigned open_handles;
    struct rb_list clients;
    size_t client_count;
    uint64_t worked; /* nanoseconds since the last rest */
    bool resting;
    struct answer {
        struct MHD_Response *response;
        unsigned status;
        uint64_t expiry; /* of uv_hrtime */
    } answers[VIEW_COUNT];
};

static const struct settings *settings_of(const struct http *http)
{
    return http->network->service->settings;
}

static void count_refusal(const struct http *http, enum refusal reason)
{
    http->network->service->pool->tally.refusals[reason]++;
}

/* Clients */

static uint64_t patience_ms(const struct http *http)
{
    return (uint64_t)(settings_of(http)->limits.handshake / ms(1));
}

static void await_request(struct http *http, struct client *client)
{
    client->deadline = uv_now(http->timer.loop) + patience_ms(http);
}

static void drop(struct http *http, struct client *client)
{
    http->client_count -= !rb_list_empty(&client->link);
    rb_list_remove(&client->link);
}

/* libmicrohttpd closes the socket when it finds it so. */
static void shut_out(struct http *http, struct client *client)
{
    shutdown(client->fd, SHUT_RDWR);
    drop(http, client);
}

static void note_connection(void *context, struct MHD_Connection *connection, void **own,
                            enum MHD_ConnectionNotificationCode what)
{
    struct http *http = context;
    struct client *client = *own;
    if (what == MHD_CONNECTION_NOTIFY_CLOSED) {
        if (client)
            drop(http, client);
        free(client);
    } else if ((client = *own = calloc(1, sizeof *client))) {
        client->fd =
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
        MHD_set_connection_option(connection, MHD_CONNECTION_OPTION_TIMEOUT,
                                  (unsigned)((patience_ms(http) + 999) / 1000));
        await_request(http, client);
        rb_list_init(&client->link);
        rb_list_append(&http->clients, &client->link);
        http->client_count++;
    }
}

static struct client *client_of(struct MHD_Connection *connection)
{
    return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

static void note_answered(void *http, struct MHD_Connection *connection, void **own,
                          enum MHD_RequestTerminationCode how)
{
    (void)own;
    (void)how;
    if (client_of(connection))
        await_request(http, client_of(connection));
}

/* Answers */

static struct MHD_Response *with_headers(struct MHD_Response *response, const char *type)
{
    const char *const headers[][2] = {{"Content-Type", type},
                                      {"Cache-Control", "no-store"},
                                      {"X-Content-Type-Options", "nosniff"},
                                      {"Content-Security-Policy",
                                       "default-src 'none'; script-src 'unsafe-inline'; style-src "
                                       "'unsafe-inline'; connect-src 'self'; img-src data:"}};
    for (size_t i = 0; response && i < RB_COUNT(headers); i++)
        MHD_add_response_header(response, headers[i][0], headers[i][1]);
    return response;
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned status, const char *why)
{
    struct MHD_Response *response = with_headers(
        MHD_create_response_from_buffer(strlen(why), (void *)why, MHD_RESPMEM_PERSISTENT),
        "text/plain");
    if (!response)
        return MHD_NO;
    if (status == MHD_HTTP_UNAUTHORIZED)
        MHD_add_response_header(response, "WWW-Authenticate", "Basic realm=\"ribbond\"");
    if (status == MHD_HTTP_METHOD_NOT_ALLOWED)
        MHD_add_response_header(response, "Allow", "GET, HEAD");
    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

static void forget(struct answer *answer)
{
    if (answer->response)
        MHD_destroy_response(answer->response);
    answer->response = NULL;
}

static enum MHD_Result show(struct http *http, struct MHD_Connection *connection, size_t view)
{
    struct answer *answer = &http->answers[view];
    uint64_t start = uv_hrtime();
    if (!answer->response || start > answer->expiry) {
        struct rb_prose body = {0};
        forget(answer);
        answer->status = views[view].write(http->network, &body);
        if (!body.failed)
            answer->response =
                with_headers(MHD_create_response_from_buffer(body.bytes.end, body.bytes.memory,
                                                             MHD_RESPMEM_MUST_FREE),
                             views[view].type);
        if (!answer->response)
            rb_buffer_free(&body.bytes);
        answer->expiry =
            start + (uint64_t)rb_min((int64_t)(uv_hrtime() - start) * REUSE, seconds(1));
    }
    return answer->response ? MHD_queue_response(connection, answer->status, answer->response)
                            : MHD_NO;
}

static const char *header(struct MHD_Connection *connection, const char *name)
{
    return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

static enum MHD_Result route(struct http *http, struct MHD_Connection *connection, const char *path)
{
    const struct http_settings *settings = &settings_of(http)->http;
    const char *authorization = header(connection, "Authorization");
    if (!guard_takes_host(settings, header(connection, "Host"))) {
        count_refusal(http, REFUSED_HTTP_HOST);
        return refuse(connection, MHD_HTTP_FORBIDDEN,
                      "The Host header has a name that this server does not know as its own. Use "
                      "its address, or give it that name with --http-host.\n");
    }
    if (!guard_takes_authorization(settings, authorization)) {
        count_refusal(http, REFUSED_HTTP_TOKEN);
        return refuse(
            connection, MHD_HTTP_UNAUTHORIZED,
            "Give the server's HTTP token: as a bearer token, or as the password with any name.\n");
    }
    for (size_t i = 0; i < VIEW_COUNT; i++)
        if (strcmp(path, views[i].path) == 0)
            return show(http, connection, i);
    return refuse(connection, MHD_HTTP_NOT_FOUND,
                  "There are /, /api/drives, /api/timing, /metrics and /healthz.\n");
}

/* It is called for the headers, for any body, and at the request's end. */
static enum MHD_Result take_request(void *context, struct MHD_Connection *connection,
                                    const char *path, const char *method, const char *version,
                                    const char *body,
                                    size_t *body_size, // NOLINT(readability-non-const-parameter)
                                    void **seen)
{
    struct http *http = context;
    struct client *client = client_of(connection);
    (void)version;
    (void)body;
    if (!client || rb_list_empty(&client->link) || *body_size)
        return MHD_NO;
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED,
                      "Nothing can be changed from here.\n");
    if (!*seen) {
        *seen = client;
        return MHD_YES;
    }
    client->deadline = 0;
    rb_list_remove(&client->link);
    rb_list_append(&http->clients, &client->link);
    return route(http, connection, path);
}

/* The loop */

static void work(struct http *http);

static void on_timer(uv_timer_t *timer)
{
    work(timer->data);
}

static void on_ready(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    work(poll->data);
}

static void work(struct http *http)
{
    uint64_t start = uv_hrtime();
    for (struct rb_list *link = http->clients.next; link != &http->clients;) {
        struct client *client = RB_OWNER(link, struct client, link);
        link = link->next;
        if (client->deadline && client->deadline < uv_now(http->timer.loop))
            shut_out(http, client);
    }
    MHD_run(http->daemon);
    http->worked += uv_hrtime() - start;
    MHD_UNSIGNED_LONG_LONG delay = http->worked * REST / (uint64_t)ms(1);
    http->resting = delay > 0;
    if (http->resting) {
        http->worked = 0;
        uv_poll_stop(&http->poll);
    } else {
        uv_poll_start(&http->poll, UV_READABLE, on_ready);
    }
    uv_update_time(http->timer.loop);
    if (http->resting || MHD_get_timeout(http->daemon, &delay) == MHD_YES)
        uv_timer_start(&http->timer, on_timer,
                       (uint64_t)rb_max(1, rb_min((int64_t)delay, MAX_REST_MS)), 0);
}

static void free_socket(uv_handle_t *handle)
{
    free(handle);
}

/* A descriptor of its own for the listener's next client; or -1. */
static int take_socket(uv_stream_t *listener)
{
    union any_stream *socket = malloc(sizeof *socket);
    uv_os_fd_t fd;
    if (!socket)
        return -1;
    stream_init(listener->loop, socket, listener->type == UV_NAMED_PIPE);
    bool accepted =
        uv_accept(listener, &socket->stream) == 0 && uv_fileno(&socket->handle, &fd) == 0;
    fd = accepted ? fcntl(fd, F_DUPFD_CLOEXEC, 0) : -1;
    uv_close(&socket->handle, free_socket);
    return fd;
}

/* A flood pushes out its own, and takes none of the cables' connections. */
static void accept_client(void *context, uv_stream_t *listener)
{
    struct http *http = context;
    struct sockaddr_storage peer;
    socklen_t size = sizeof peer;
    int fd = take_socket(listener);
    if (fd < 0)
        return;
    if (getpeername(fd, (struct sockaddr *)&peer, &size) != 0) {
        close(fd);
        return;
    }
    if (http->client_count >= MAX_CLIENTS ||
        http->client_count >= settings_of(http)->limits.connections) {
        count_refusal(http, REFUSED_HTTP_CONNECTIONS);
        shut_out(http, RB_OWNER(http->clients.next, struct client, link));
    }
    setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &(int){SEND_BUFFER}, sizeof(int));
    MHD_add_connection(http->daemon, fd, (struct sockaddr *)&peer, size);
    if (!http->resting)
        uv_timer_start(&http->timer, on_timer, 0, 0);
}

ribbon_status http_open(struct network *network, struct http **out, char bound[RB_ADDRESS_SIZE],
                        struct rb_error *error)
{
    uv_loop_t *loop = network->service->pool->loop;
    struct http *http = calloc(1, sizeof *http);
    if (!http)
        return rb_no_memory(error);
    http->network = network;
    rb_list_init(&http->clients);
    /* Its own limit also counts those that are shut out and not yet closed. */
    http->daemon = MHD_start_daemon(
        MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET, 0, NULL, NULL, take_request, http,
        MHD_OPTION_CONNECTION_LIMIT, 4U * MAX_CLIENTS, MHD_OPTION_NOTIFY_CONNECTION,
        note_connection, http, MHD_OPTION_NOTIFY_COMPLETED, note_answered, http, MHD_OPTION_END);
    const union MHD_DaemonInfo *info =
        http->daemon ? MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD) : NULL;
    if (!info || uv_poll_init(loop, &http->poll, info->epoll_fd) != 0) {
        MHD_stop_daemon(http->daemon);
        free(http);
        return rb_fail(error, RIBBON_ERR_IO, "libmicrohttpd cannot start");
    }
    uv_timer_init(loop, &http->timer);
    http->poll.data = http->timer.data = *out = http;
    http->open_handles = 2;
    patrol_start(&network->service->pool->patrol, true);
    return listener_open_for(network, (struct taker){accept_client, http},
                             settings_of(http)->http.address, bound, error);
}

static void free_http(uv_handle_t *handle)
{
    struct http *http = handle->data;
    if (--http->open_handles == 0)
        free(http);
}

void http_close(struct http *http)
{
    if (!http)
        return;
    uv_close((uv_handle_t *)&http->poll, free_http);
    uv_close((uv_handle_t *)&http->timer, free_http);
    MHD_stop_daemon(http->daemon);
    for (size_t i = 0; i < VIEW_COUNT; i++)
        forget(&http->answers[i]);
}

#else

/* guard_check_settings has refused already. */
ribbon_status http_open(struct network *network, struct http **out, char bound[RB_ADDRESS_SIZE],
                        struct rb_error *error)
{
    (void)network;
    *out = NULL;
    *bound = '\0';
    return rb_fail(error, RIBBON_ERR_INVALID, "this build is without libmicrohttpd");
}

void http_close(struct http *http)
{
    (void)http;
}

#endif
