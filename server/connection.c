#include "server/connection.h"

#include "proto/frame.h"
#include "server/listener.h"
#include "server/log.h"
#include "server/session.h"

#include <stdlib.h>

#define READ_SIZE ((size_t)256 << 10)

/* Past these a client's further requests wait: it is not reading, or it is far ahead of us. */
#define OUTPUT_LIMIT ((size_t)512 << 10)
#define INPUT_LIMIT ((size_t)1 << 20)

struct connection {
    union any_stream socket;
    struct rb_list link;
    struct session session;
    struct rb_buffer in, out;
    struct rb_buffer sending; /* owned by `write` while it has any bytes */
    uv_write_t write;
    bool reading;
    bool input_ended;
    bool deaf; /* the client takes no more output, but what it has sent still counts */
};

static void pump(void *context);

static void free_connection(uv_handle_t *handle)
{
    struct connection *c = handle->data;
    rb_buffer_free(&c->in);
    rb_buffer_free(&c->out);
    rb_buffer_free(&c->sending);
    free(c);
}

static void close_connection(struct connection *c)
{
    rb_list_remove(&c->link);
    session_end(&c->session);
    uv_close(&c->socket.handle, free_connection);
}

static void sent(uv_write_t *write, int status)
{
    struct connection *c = write->handle->data;
    rb_buffer_consume(&c->sending, rb_buffer_size(&c->sending));
    c->deaf |= status < 0;
    if (!uv_is_closing(&c->socket.handle))
        pump(c);
}

static uv_buf_t contents(const struct rb_buffer *buffer)
{
    return uv_buf_init((char *)rb_buffer_data(buffer), (unsigned)rb_buffer_size(buffer));
}

/* With `yield`, the write completes in a later turn of the loop, so that others get theirs. */
static void send_output(struct connection *c, bool yield)
{
    if (rb_buffer_size(&c->sending) || !rb_buffer_size(&c->out))
        return;
    uv_buf_t bytes = contents(&c->out);
    int count = yield ? 0 : uv_try_write(&c->socket.stream, &bytes, 1);
    rb_buffer_consume(&c->out, count > 0 ? (size_t)count : 0);
    if (!rb_buffer_size(&c->out))
        return;
    struct rb_buffer spare = c->sending;
    c->sending = c->out;
    c->out = spare;
    bytes = contents(&c->sending);
    if (uv_write(&c->write, &c->socket.stream, &bytes, 1, sent) != 0) {
        rb_buffer_free(&c->sending);
        c->deaf = true;
    }
}

static void make_room(uv_handle_t *handle, size_t suggested, uv_buf_t *room)
{
    struct connection *c = handle->data;
    size_t size = c->session.attachment ? READ_SIZE : 4096;
    (void)suggested;
    char *memory = (char *)rb_buffer_reserve(&c->in, size);
    *room = uv_buf_init(memory, memory ? (unsigned)size : 0);
}

static void received(uv_stream_t *stream, ssize_t count, const uv_buf_t *room)
{
    struct connection *c = stream->data;
    (void)room;
    if (count < 0)
        c->input_ended = true;
    else
        c->in.end += (size_t)count;
    pump(c);
}

static void pace_input(struct connection *c)
{
    bool wanted =
        !c->input_ended && (rb_buffer_size(&c->in) < INPUT_LIMIT || !rb_frame_ready(&c->in));
    if (wanted && !c->reading)
        uv_read_start(&c->socket.stream, make_room, received);
    else if (!wanted && c->reading)
        uv_read_stop(&c->socket.stream);
    c->reading = wanted;
}

static enum session_step answer_requests(struct connection *c)
{
    enum session_step step = SESSION_ANSWERED;
    while (step == SESSION_ANSWERED) {
        if (c->deaf)
            rb_buffer_consume(&c->out, rb_buffer_size(&c->out));
        if (rb_buffer_size(&c->out) >= OUTPUT_LIMIT)
            break;
        step = session_step(&c->session, &c->in, &c->out);
    }
    if (step == SESSION_BROKEN) {
        rb_buffer_consume(&c->in, rb_buffer_size(&c->in));
        c->input_ended = true;
    }
    return step;
}

static void pump(void *context)
{
    struct connection *c = context;
    enum session_step step;
    do {
        step = answer_requests(c);
        send_output(c, step == SESSION_ANSWERED);
    } while (step == SESSION_ANSWERED && c->deaf);
    pace_input(c);
    if (!c->input_ended || step == SESSION_WAITING || step == SESSION_ANSWERED)
        return;
    if (rb_buffer_size(&c->in)) {
        log_line("%s: the connection ended in the middle of a frame", c->session.who);
        rb_buffer_free(&c->in);
    }
    session_unplug(&c->session);
    if (!rb_buffer_size(&c->sending))
        close_connection(c);
}

void connection_accept(struct server *server, uv_stream_t *listener)
{
    struct connection *c = calloc(1, sizeof *c);
    if (!c) {
        log_line("no memory for a new connection");
        return;
    }
    stream_init(&server->loop, &c->socket, listener->type == UV_NAMED_PIPE);
    c->socket.handle.data = c;
    if (uv_accept(listener, &c->socket.stream) != 0) {
        uv_close(&c->socket.handle, free_connection);
        return;
    }
    char peer[RB_ADDRESS_SIZE];
    stream_peer(&c->socket, peer);
    if (listener->type == UV_TCP) {
        uv_tcp_nodelay(&c->socket.tcp, 1);
        uv_tcp_keepalive(&c->socket.tcp, 1, 30);
    }
    session_init(&c->session, &server->pool, peer, server->verbose, pump, c);
    rb_list_init(&c->link);
    rb_list_append(&server->connections, &c->link);
    pace_input(c);
}

void connections_close(struct server *server)
{
    while (!rb_list_empty(&server->connections))
        close_connection(RB_OWNER(server->connections.next, struct connection, link));
}
