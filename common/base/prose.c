#include "common/base/prose.h"

#include "common/base/text.h"

#include <stdio.h>
#include <string.h>

#define USUAL_SIZE 256

static void put_bytes(struct rb_prose *prose, const char *text, size_t size)
{
    prose->failed |= size && !rb_buffer_append(&prose->bytes, text, size);
}

void rb_prose_put(struct rb_prose *prose, const char *text)
{
    put_bytes(prose, text, strlen(text));
}

void rb_prose_add(struct rb_prose *prose, const char *format, ...)
{
    for (size_t size = USUAL_SIZE; !prose->failed;) {
        char *room = (char *)rb_buffer_reserve(&prose->bytes, size);
        va_list args;
        va_start(args, format);
        int length = room ? vsnprintf(room, size, format, args) : -1;
        va_end(args);
        if (length >= 0 && (size_t)length < size) {
            prose->bytes.end += (size_t)length;
            return;
        }
        prose->failed = length < 0;
        size = (size_t)length + 1;
    }
}

void rb_json_string(struct rb_prose *prose, const char *text)
{
    rb_prose_put(prose, text ? "\"" : "null");
    if (!text)
        return;
    while (*text) {
        size_t plain = 0;
        for (size_t step;
             !strchr("\"\\", text[plain]) && (step = rb_printable_length(text + plain));)
            plain += step;
        put_bytes(prose, text, plain);
        unsigned char byte = (unsigned char)text[plain];
        if (byte == '"' || byte == '\\')
            rb_prose_add(prose, "\\%c", byte);
        else if (byte)
            rb_prose_add(prose, "\\u%04x", byte < 0x80 ? byte : 0xfffdU);
        text += plain + (byte != 0);
    }
    rb_prose_put(prose, "\"");
}

void rb_json_field(struct rb_prose *prose, const char *key, const char *text)
{
    rb_prose_put(prose, "\"");
    rb_prose_put(prose, key);
    rb_prose_put(prose, "\": ");
    rb_json_string(prose, text);
    rb_prose_put(prose, ", ");
}

void rb_json_next_object(struct rb_prose *prose, size_t *count)
{
    rb_prose_put(prose, (*count)++ ? ",\n  {" : "[\n  {");
}

void rb_json_end_array(struct rb_prose *prose, size_t count)
{
    rb_prose_put(prose, count ? "\n]\n" : "[]\n");
}
