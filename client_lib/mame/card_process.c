/*
 * The program that runs the MAME plugin's cards, since MAME's Lua can load no library. It prints
 * the path of a Unix socket, and takes the requests of link.lua there until that is closed. It
 * answers on its standard output, because a pipe is the one thing that MAME's Lua can wait for.
 */
#include "client_lib/cards/card.h"

#include "client_lib/api/client.h"
#include "common/base/address.h"
#include "common/base/buffer.h"
#include "common/base/lines.h"
#include "common/base/text.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define MAX_CARDS 256
#define MAX_TEXT UINT16_MAX
#define CONNECT_MS 10000

enum {
    LINES,
    OPEN,
    CLIENT_OPTION,
    CARD_OPTION,
    ADD_DRIVE,
    ATTACH,
    SYNC,
    DETACH,
    RESET,
    READ,
    WRITE
};

/* Both are followed by their bytes, and are in the host's byte order. */
struct request {
    ribbon_time time;
    uint8_t verb, card, port, value;
    uint16_t repeats; /* of the card's last access, as its outlook allowed; these come first */
    uint16_t size;    /* of the values of those, if they are writes; or else of a text */
};

struct reply {
    ribbon_time interrupt, steady_until;
    uint16_t value, count;
    uint32_t size; /* of the outlook's values, or of a text */
    uint64_t problem_size;
};

struct slot {
    ribbon_client *client;
    ribbon_card *card;
    struct request last;
};

struct host {
    struct slot slots[MAX_CARDS];
    struct request request;
    char text[MAX_TEXT + 1];
    struct reply reply;
    struct rb_buffer bytes; /* of the reply */
    struct rb_error error;
};

/* Gives a file's lines, however it was saved. */
static ribbon_status read_lines(struct host *host)
{
    struct rb_lines lines = {.file = fopen(host->text, "rbe")};
    char *line;
    if (!lines.file)
        return rb_fail(&host->error, RIBBON_ERR_IO, "%s", strerror(errno));
    bool whole = true;
    while (whole && rb_lines_next(&lines, &line, &host->error) == RIBBON_OK && line)
        whole = rb_buffer_append(&host->bytes, line, strlen(line)) &&
                rb_buffer_append(&host->bytes, "\n", 1);
    rb_lines_free(&lines);
    fclose(lines.file);
    return whole ? host->error.code : rb_no_memory(&host->error);
}

static ribbon_status open_card(struct host *host, struct slot *slot)
{
    slot->client = slot->client ? slot->client : ribbon_new();
    if (!slot->client)
        return RIBBON_ERR_MEMORY;
    /* MAME stands still while it waits. As any default, this yields to a longer grace period. */
    slot->client->settings.timeout = seconds(5);
    RB_TRY(ribbon_card_open(slot->client, host->text, &slot->card));
    host->reply.value = (uint16_t)ribbon_card_ports(slot->card);
    host->reply.count = slot->card->kind->wide;
    return RIBBON_OK;
}

static void repeat(const struct host *host, const struct slot *slot)
{
    const struct request *last = &slot->last;
    uint8_t ignored;
    for (size_t i = 0; i < host->request.repeats; i++) {
        if (last->verb == READ)
            ribbon_card_read(slot->card, last->time, last->port, &ignored);
        else if (last->verb == WRITE)
            ribbon_card_write(slot->card, last->time, last->port, (uint8_t)host->text[i]);
    }
}

static ribbon_status access_port(struct host *host, const struct slot *slot)
{
    const struct request *r = &host->request;
    uint8_t value = r->value;
    ribbon_status status = r->verb == READ ? ribbon_card_read(slot->card, r->time, r->port, &value)
                                           : ribbon_card_write(slot->card, r->time, r->port, value);
    struct rb_outlook outlook = rb_card_foresee(slot->card, r->time, r->port, r->verb == WRITE);
    host->reply.value = value;
    host->reply.steady_until = outlook.steady_until;
    if (r->verb == WRITE || !outlook.count ||
        rb_buffer_append(&host->bytes, outlook.values, outlook.count))
        host->reply.count = (uint16_t)outlook.count;
    return status;
}

/* An option's text is its key, a zero and its value. */
static ribbon_status use_card(struct host *host, const struct slot *slot)
{
    const struct request *r = &host->request;
    const char *value = host->text + rb_min((int64_t)strlen(host->text) + 1, r->size);
    repeat(host, slot);
    switch (r->verb) {
    case CLIENT_OPTION:
        return ribbon_set_option(slot->client, host->text, value);
    case CARD_OPTION:
        return ribbon_card_set_option(slot->card, host->text, value);
    case ADD_DRIVE:
        return ribbon_add_drive(slot->client, r->port, host->text);
    case ATTACH:
        RB_TRY(ribbon_attach(slot->client));
        return rb_card_check_drives(slot->card);
    case SYNC:
        return ribbon_sync(slot->client);
    case DETACH:
        return ribbon_detach(slot->client);
    case RESET:
        return ribbon_card_reset(slot->card, r->time);
    default:
        return access_port(host, slot);
    }
}

static bool answer(struct host *host)
{
    struct slot *slot = &host->slots[host->request.card];
    host->reply = (struct reply){.interrupt = RIBBON_NEVER};
    host->error.code = RIBBON_OK;
    rb_buffer_consume(&host->bytes, rb_buffer_size(&host->bytes));
    ribbon_status status = host->request.verb == LINES ? read_lines(host)
                           : slot->card                ? use_card(host, slot)
                                                       : open_card(host, slot);
    const char *problem = status == RIBBON_OK ? ""
                          : host->error.code  ? host->error.message
                                              : ribbon_error(slot->client);
    slot->last = host->request;
    if (slot->card)
        host->reply.interrupt = ribbon_card_interrupt(slot->card);
    host->reply.size = (uint32_t)rb_buffer_size(&host->bytes);
    host->reply.problem_size = strlen(problem);
    fwrite(&host->reply, sizeof host->reply, 1, stdout);
    if (host->reply.size)
        fwrite(rb_buffer_data(&host->bytes), host->reply.size, 1, stdout);
    return fputs(problem, stdout) >= 0 && fflush(stdout) == 0;
}

static int accept_at(const struct sockaddr_un *address)
{
    struct pollfd listener = {socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), POLLIN, 0};
    int connection = -1;
    if (listener.fd < 0)
        return -1;
    if (bind(listener.fd, (const struct sockaddr *)address, sizeof *address) == 0 &&
        listen(listener.fd, 1) == 0 && puts(address->sun_path) >= 0 && fflush(stdout) == 0 &&
        poll(&listener, 1, CONNECT_MS) == 1)
        connection = accept(listener.fd, NULL, NULL);
    close(listener.fd);
    unlink(address->sun_path);
    return connection;
}

/* The socket is in a folder of our own, which goes once MAME has come. */
static FILE *meet_mame(void)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct rb_error error;
    char folder[RB_SOCKET_FOLDER_SIZE];
    if (rb_make_socket_folder(folder, &error) != RIBBON_OK) {
        fprintf(stderr, "ribbon: %s\n", error.message);
        return NULL;
    }
    snprintf(address.sun_path, sizeof address.sun_path, "%s/s", folder);
    int connection = accept_at(&address);
    rmdir(folder);
    return connection < 0 ? NULL : fdopen(connection, "rb");
}

/* A signal that is meant for MAME's whole group leaves us to save the writes when MAME has gone. */
int main(void)
{
    static const int ignored[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE};
    static struct host host;
    for (size_t i = 0; i < RB_COUNT(ignored); i++)
        signal(ignored[i], SIG_IGN);
    FILE *requests = meet_mame();
    while (requests && fread(&host.request, sizeof host.request, 1, requests) == 1 &&
           fread(host.text, 1, host.request.size, requests) == host.request.size) {
        host.text[host.request.size] = '\0';
        if (!answer(&host))
            break;
    }
    for (struct slot *slot = host.slots; slot < host.slots + MAX_CARDS; slot++) {
        if (slot->client && ribbon_inputs(slot->client) && ribbon_detach(slot->client) != RIBBON_OK)
            fprintf(stderr, "ribbon: %s\n", ribbon_error(slot->client));
        ribbon_card_close(slot->card);
        ribbon_free(slot->client);
    }
    rb_buffer_free(&host.bytes);
    return !requests || fclose(requests) != 0;
}
