#include "tools/json.h"

#include "common/base/text.h"

#include <stdio.h>

void json_next_object(size_t *count)
{
    fputs((*count)++ ? ",\n  {" : "[\n  {", stdout);
}

void json_end_array(size_t count)
{
    puts(count ? "\n]" : "[]");
}

void json_string(const char *text)
{
    putchar('"');
    while (*text) {
        size_t length = rb_printable_length(text);
        unsigned char byte = (unsigned char)*text;
        if (length)
            printf("%s%.*s", byte == '"' || byte == '\\' ? "\\" : "", (int)length, text);
        else
            printf("\\u%04x", byte < 0x80 ? byte : 0xfffdU);
        text += length ? length : 1;
    }
    putchar('"');
}

void json_field(const char *key, const char *text)
{
    printf("\"%s\": ", key);
    if (text)
        json_string(text);
    else
        fputs("null", stdout);
    fputs(", ", stdout);
}
