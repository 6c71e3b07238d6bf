#include "server/net/connection.h"

#include "proto/frame.h"
#include "proto/noise.h"
#include "server/log.h"
#include "server/net/liveness.h"
#include "server/net/socket.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#define READ_SIZE ((size_t)256 << 10)
/* Past this a client's further requests wait: it is far ahead of us. */
#define INPUT_LIMIT ((size_t)1 << 20)
/* How long one client has the loop at a time */
#define SLICE ms(2)

struct connection {
    union any_stream socket;
    struct network *network;
    struct rb_list link;
    struct port port;
    enum { UNDECIDED, CLEAR, SECURE } channel;
    struct rb_noise noise;
    struct rb_buffer in, out;           /* frames */
    struct rb_buffer wire_in, wire_out; /* unless the channel is clear */
    struct rb_buffer sending;           /* owned by `write` while it has any bytes */
    uv_write_t write;
    bool reading;
    bool input_ended;
    bool deaf; /* the client takes no more output, but what it has sent still counts */
};

static void pump(struct port *port);

static struct tally *tally_of(const struct network *network)
{
    return &network->service->pool->tally;
}

static void free_connection(uv_handle_t *handle)
{
    struct connection *c = handle->data;
    rb_buffer_free(&c->in);
    rb_buffer_free(&c->out);
    rb_buffer_free(&c->wire_in);
    rb_buffer_free(&c->wire_out);
    rb_buffer_free(&c->sending);
    sodium_memzero(&c->noise, sizeof c->noise);
    free(c);
}

static void drop_session(struct connection *c)
{
    if (c->port.session)
        session_disconnect(c->port.session);
    c->port.session = NULL;
}

static void close_connection(struct connection *c)
{
    rb_list_remove(&c->link);
    c->network->connection_count--;
    drop_session(c);
    uv_close(&c->socket.handle, free_connection);
}

static void end_input(struct connection *c)
{
    rb_buffer_free(&c->in);
    rb_buffer_free(&c->wire_in);
    c->input_ended = true;
}

static void hang_up(struct port *port, bool now)
{
    struct connection *c = RB_OWNER(port, struct connection, port);
    if (now)
        close_connection(c);
    else
        end_input(c);
}

static void sent(uv_write_t *write, int status)
{
    struct connection *c = write->handle->data;
    rb_buffer_consume(&c->sending, rb_buffer_size(&c->sending));
    c->deaf |= status < 0;
    if (!uv_is_closing(&c->socket.handle))
        pump(&c->port);
}

static uv_buf_t contents(const struct rb_buffer *buffer)
{
    return uv_buf_init((char *)rb_buffer_data(buffer), (unsigned)rb_buffer_size(buffer));
}

static void send_output(struct connection *c)
{
    struct rb_error ignored;
    struct rb_buffer *ready = c->channel == SECURE ? &c->wire_out : &c->out;
    if (rb_buffer_size(&c->sending))
        return;
    if (c->channel == SECURE && rb_noise_seal(&c->noise, &c->out, ready, &ignored) != RIBBON_OK)
        c->deaf = c->input_ended = true;
    if (c->deaf || !rb_buffer_size(ready))
        return;
    uv_buf_t bytes = contents(ready);
    tally_of(c->network)->sent += bytes.len;
    int count = uv_try_write(&c->socket.stream, &bytes, 1);
    rb_buffer_consume(ready, count > 0 ? (size_t)count : 0);
    if (!rb_buffer_size(ready))
        return;
    struct rb_buffer spare = c->sending;
    c->sending = *ready;
    *ready = spare;
    bytes = contents(&c->sending);
    if (uv_write(&c->write, &c->socket.stream, &bytes, 1, sent) != 0) {
        rb_buffer_free(&c->sending);
        c->deaf = true;
    }
}

static void refuse(struct connection *c, const char *reason)
{
    log_line("%s: refused: %s", c->port.session->who, reason);
    tally_of(c->network)->refusals[REFUSED_KEY]++;
    session_put_error(&c->out, RIBBON_ERR_DENIED, reason);
    end_input(c);
}

/* The opening does not say whose key it was made with, so each is tried. */
static void shake_hands(struct connection *c)
{
    const struct settings *settings = c->network->service->settings;
    uint8_t answer[RB_HANDSHAKE_SIZE];
    for (size_t i = 0; i < settings->user_count; i++) {
        if (!rb_noise_answer(&c->noise, &settings->users[i].key, rb_buffer_data(&c->wire_in),
                             answer))
            continue;
        c->channel = SECURE;
        session_identify(c->port.session, &settings->users[i]);
        rb_buffer_consume(&c->wire_in, RB_OPENING_SIZE);
        if (!rb_buffer_append(&c->wire_out, answer, sizeof answer))
            end_input(c);
        return;
    }
    refuse(c, settings->user_count ? "the key is not one of the server's"
                                   : "the client has a key, and the server has none");
}

/* No frame is long enough for its first byte to be that of the opening. */
static void choose_channel(struct connection *c)
{
    size_t size = rb_buffer_size(&c->wire_in);
    size_t known = size < strlen(RB_NOISE_MAGIC) ? size : strlen(RB_NOISE_MAGIC);
    if (size == 0)
        return;
    if (memcmp(c->wire_in.memory + c->wire_in.start, RB_NOISE_MAGIC, known) == 0) {
        if (size >= RB_OPENING_SIZE)
            shake_hands(c);
        return;
    }
    c->channel = CLEAR;
    c->in = c->wire_in;
    c->wire_in = (struct rb_buffer){0};
}

static void take_bytes(struct connection *c)
{
    struct rb_error error;
    if (c->channel == UNDECIDED)
        choose_channel(c);
    const struct session *session = c->port.session;
    if (c->channel == CLEAR && !session->greeted && !session->local &&
        c->network->service->settings->user_count)
        refuse(c, "the server takes no client without a key; give one with --key FILE or "
                  "RIBBON_KEY_FILE");
    if (c->channel == SECURE &&
        rb_noise_unseal(&c->noise, &c->wire_in, &c->in, &error) != RIBBON_OK) {
        log_line("%s: %s; closing the connection", session->who, error.message);
        end_input(c);
    }
}

static struct rb_buffer *inlet(struct connection *c)
{
    return c->channel == CLEAR ? &c->in : &c->wire_in;
}

static void make_room(uv_handle_t *handle, size_t suggested, uv_buf_t *room)
{
    struct connection *c = handle->data;
    size_t size = c->port.session->attachment ? READ_SIZE : 4096;
    (void)suggested;
    char *memory = (char *)rb_buffer_reserve(inlet(c), size);
    *room = uv_buf_init(memory, memory ? (unsigned)size : 0);
}

static void received(uv_stream_t *stream, ssize_t count, const uv_buf_t *room)
{
    struct connection *c = stream->data;
    (void)room;
    c->input_ended |= count < 0;
    if (!c->input_ended) {
        inlet(c)->end += (size_t)count;
        tally_of(c->network)->received += (size_t)count;
        take_bytes(c);
    }
    pump(&c->port);
}

/* A session that has used up its slice hears nothing more until the others have had theirs. */
static void pace_input(struct connection *c)
{
    bool wanted = !c->input_ended && rb_list_empty(&c->port.session->runnable) &&
                  (rb_buffer_size(&c->in) < INPUT_LIMIT || !rb_frame_ready(&c->in));
    if (wanted && !c->reading)
        uv_read_start(&c->socket.stream, make_room, received);
    else if (!wanted && c->reading)
        uv_read_stop(&c->socket.stream);
    c->reading = wanted;
}

static enum session_step answer_requests(struct connection *c)
{
    enum session_step step = SESSION_ANSWERED;
    c->port.session->slice_end = uv_hrtime() + SLICE;
    while (step == SESSION_ANSWERED) {
        if (c->deaf)
            rb_buffer_consume(&c->out, rb_buffer_size(&c->out));
        if (rb_buffer_size(&c->out) >= c->network->service->settings->limits.output ||
            (rb_frame_ready(&c->in) && uv_hrtime() > c->port.session->slice_end))
            break;
        step = session_step(c->port.session, &c->in, &c->out);
    }
    if (step == SESSION_BROKEN)
        end_input(c);
    return step;
}

static void pump(struct port *port)
{
    struct connection *c = RB_OWNER(port, struct connection, port);
    enum session_step step = port->session ? answer_requests(c) : SESSION_IDLE;
    send_output(c);
    if (step == SESSION_ANSWERED && !rb_buffer_size(&c->sending))
        session_wake_soon(port->session);
    pace_input(c);
    if (!c->input_ended || step == SESSION_ANSWERED ||
        (step == SESSION_WAITING && !session_is_queued(port->session)))
        return;
    if (port->session && rb_buffer_size(&c->in) && !port->session->resumable)
        log_line("%s: the connection ended in the middle of a frame", port->session->who);
    drop_session(c);
    if (!rb_buffer_size(&c->sending))
        close_connection(c);
}

static void connections_probe(uv_timer_t *timer)
{
    struct network *network = timer->data;
    for (struct rb_list *link = network->connections.next; link != &network->connections;) {
        struct connection *c = RB_OWNER(link, struct connection, link);
        link = link->next;
        if (c->socket.handle.type == UV_TCP &&
            liveness_lost(&c->socket.tcp, network->service->settings->limits.liveness))
            close_connection(c);
    }
    if (rb_list_empty(&network->connections))
        uv_timer_stop(timer);
}

/* A flood of silent connections pushes out its own, and no client that has said hello. */
static bool find_room(struct network *network)
{
    for (struct rb_list *link = network->connections.next;
         link != &network->connections &&
         network->connection_count > network->service->settings->limits.connections;) {
        struct connection *c = RB_OWNER(link, struct connection, link);
        link = link->next;
        if (link != &network->connections && (!c->port.session || !c->port.session->greeted))
            close_connection(c);
    }
    return network->connection_count <= network->service->settings->limits.connections;
}

static void say_last_word(struct connection *c, ribbon_status code, const char *message)
{
    session_put_error(&c->out, code, message);
    send_output(c);
    close_connection(c);
}

void network_init(struct network *network, struct service *service)
{
    *network = (struct network){.service = service, .probe_timer.data = network};
    rb_list_init(&network->listeners);
    rb_list_init(&network->connections);
    uv_timer_init(service->pool->loop, &network->probe_timer);
}

void connection_accept(void *context, uv_stream_t *listener)
{
    struct network *network = context;
    struct connection *c = calloc(1, sizeof *c);
    char peer[RB_ADDRESS_SIZE];
    if (!c) {
        log_line("no memory for a new connection");
        return;
    }
    stream_init(network->service->pool->loop, &c->socket, listener->type == UV_NAMED_PIPE);
    c->socket.handle.data = c;
    c->network = network;
    c->port = (struct port){pump, hang_up, NULL};
    rb_list_init(&c->link);
    rb_list_append(&network->connections, &c->link);
    network->connection_count++;
    bool accepted = uv_accept(listener, &c->socket.stream) == 0;
    pid_t pid = stream_peer(&c->socket, peer);
    if (!accepted ||
        !session_start(network->service, &c->port, peer, listener->type == UV_NAMED_PIPE)) {
        close_connection(c);
    } else if (!find_room(network)) {
        uint64_t count = ++tally_of(network)->refusals[REFUSED_CONNECTIONS];
        if (count % 1000 == 1)
            log_line("%s: refused: too many connections (%" PRIu64 " so far)", peer, count);
        say_last_word(c, RIBBON_ERR_LIMIT, "the server has reached its limit of connections");
    } else {
        c->port.session->pid = pid;
        if (listener->type == UV_TCP) {
            uv_tcp_nodelay(&c->socket.tcp, 1);
            liveness_probe(&c->socket.tcp, network->service->settings->limits.liveness);
        }
        if (!uv_is_active((uv_handle_t *)&network->probe_timer))
            uv_timer_start(&network->probe_timer, connections_probe, 2000, 2000);
        pace_input(c);
    }
}

void connections_close(struct network *network)
{
    uv_timer_stop(&network->probe_timer);
    while (!rb_list_empty(&network->connections)) {
        struct connection *c = RB_OWNER(network->connections.next, struct connection, link);
        const struct session *session = c->port.session;
        /* To a client that can wait for the next server, this is a dropped connection. */
        if (session && session->notices &&
            !(session->attachment && session->attachment->tenure.restartable))
            say_last_word(c, RIBBON_ERR_CONNECTION,
                          "the server has shut down and closed the connection");
        else
            close_connection(c);
    }
}
