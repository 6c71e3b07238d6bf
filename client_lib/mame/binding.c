/* The Lua module behind the MAME plugin: a card on a cable, and a reader of config files. */
#include "common/base/lines.h"

#include <lauxlib.h>
#include <ribbon/card.h>
#include <stdio.h>

#define HANDLE "ribbon.card"

struct handle {
    ribbon_client *client;
    ribbon_card *card;
};

static struct handle *self(lua_State *lua)
{
    struct handle *h = luaL_checkudata(lua, 1, HANDLE);
    luaL_argcheck(lua, h->card, 1, "the card is closed");
    return h;
}

/* A call gives nothing if it went well, and else the cause. */
static int outcome(lua_State *lua, const struct handle *h, ribbon_status status)
{
    if (status != RIBBON_OK)
        lua_pushstring(lua, ribbon_error(h->client));
    return status != RIBBON_OK;
}

static int set_option(lua_State *lua)
{
    struct handle *h = self(lua);
    return outcome(
        lua, h, ribbon_set_option(h->client, luaL_checkstring(lua, 2), luaL_checkstring(lua, 3)));
}

static int add_drive(lua_State *lua)
{
    struct handle *h = self(lua);
    return outcome(
        lua, h,
        ribbon_add_drive(h->client, (unsigned)luaL_checkinteger(lua, 2), luaL_checkstring(lua, 3)));
}

static int attach(lua_State *lua)
{
    struct handle *h = self(lua);
    return outcome(lua, h, ribbon_attach(h->client));
}

static int sync_drives(lua_State *lua)
{
    struct handle *h = self(lua);
    return outcome(lua, h, ribbon_sync(h->client));
}

static int detach(lua_State *lua)
{
    struct handle *h = self(lua);
    return outcome(lua, h, ribbon_detach(h->client));
}

static int ports(lua_State *lua)
{
    lua_pushinteger(lua, ribbon_card_ports(self(lua)->card));
    return 1;
}

/* Gives the value first. */
static int read_port(lua_State *lua)
{
    struct handle *h = self(lua);
    uint8_t value;
    ribbon_status status = ribbon_card_read(h->card, luaL_checkinteger(lua, 2),
                                            (unsigned)luaL_checkinteger(lua, 3), &value);
    lua_pushinteger(lua, value);
    return 1 + outcome(lua, h, status);
}

static int write_port(lua_State *lua)
{
    struct handle *h = self(lua);
    return outcome(lua, h,
                   ribbon_card_write(h->card, luaL_checkinteger(lua, 2),
                                     (unsigned)luaL_checkinteger(lua, 3),
                                     (uint8_t)luaL_checkinteger(lua, 4)));
}

static int reset(lua_State *lua)
{
    struct handle *h = self(lua);
    return outcome(lua, h, ribbon_card_reset(h->card, luaL_checkinteger(lua, 2)));
}

static int close_card(lua_State *lua)
{
    struct handle *h = luaL_checkudata(lua, 1, HANDLE);
    ribbon_card_close(h->card);
    ribbon_free(h->client);
    *h = (struct handle){0};
    return 0;
}

/* Gives a card, or nil and the cause. */
static int open_card(lua_State *lua)
{
    const char *kind = luaL_checkstring(lua, 1);
    struct handle *h = lua_newuserdata(lua, sizeof *h);
    *h = (struct handle){ribbon_new(), NULL};
    luaL_setmetatable(lua, HANDLE);
    if (h->client && ribbon_card_open(h->client, kind, &h->card) == RIBBON_OK)
        return 1;
    lua_pushnil(lua);
    lua_pushstring(lua, ribbon_error(h->client));
    return 2;
}

/* Gives a file's lines, however it was saved; or nil and the cause. */
static int read_lines(lua_State *lua)
{
    struct rb_error error = {0};
    struct rb_lines lines = {.file = fopen(luaL_checkstring(lua, 1), "rbe")};
    char *line;
    if (!lines.file)
        return luaL_fileresult(lua, 0, NULL);
    lua_newtable(lua);
    while (rb_lines_next(&lines, &line, &error) == RIBBON_OK && line) {
        lua_pushstring(lua, line);
        lua_rawseti(lua, -2, (lua_Integer)lines.number);
    }
    rb_lines_free(&lines);
    fclose(lines.file);
    if (error.code == RIBBON_OK)
        return 1;
    lua_pushnil(lua);
    lua_pushstring(lua, error.message);
    return 2;
}

RIBBON_API int luaopen_ribbon_card(lua_State *lua);

int luaopen_ribbon_card(lua_State *lua)
{
    static const luaL_Reg methods[] = {
        {"set_option", set_option}, {"add_drive", add_drive}, {"attach", attach},
        {"sync", sync_drives},      {"detach", detach},       {"ports", ports},
        {"read", read_port},        {"write", write_port},    {"reset", reset},
        {"close", close_card},      {"__gc", close_card},     {NULL, NULL}};
    static const luaL_Reg functions[] = {{"open", open_card}, {"lines", read_lines}, {NULL, NULL}};
    luaL_newmetatable(lua, HANDLE);
    luaL_setfuncs(lua, methods, 0);
    lua_pushvalue(lua, -1);
    lua_setfield(lua, -2, "__index");
    lua_newtable(lua);
    luaL_setfuncs(lua, functions, 0);
    return 1;
}
