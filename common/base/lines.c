#include "common/base/lines.h"

#include <errno.h>
#include <string.h>

static int next_byte(struct rb_lines *lines)
{
    return lines->peeked_count ? lines->peeked[--lines->peeked_count] : getc(lines->file);
}

/* Text starts with a mark or with ASCII, so its first two bytes tell. */
static void detect_encoding(struct rb_lines *lines)
{
    int first = getc(lines->file);
    int second = first == EOF ? EOF : getc(lines->file);
    lines->encoding = (first == 0xff && second == 0xfe) || (first > 0 && second == 0)   ? RB_UTF16LE
                      : (first == 0xfe && second == 0xff) || (first == 0 && second > 0) ? RB_UTF16BE
                                                                                        : RB_UTF8;
    lines->peeked[0] = second;
    lines->peeked[1] = first;
    lines->peeked_count = 2;
}

/* A byte of UTF-8, a unit of UTF-16, or EOF. */
static long next_unit(struct rb_lines *lines)
{
    long first = next_byte(lines);
    if (first == EOF || lines->encoding == RB_UTF8)
        return first;
    long second = next_byte(lines);
    if (second == EOF)
        return 0xfffd;
    return lines->encoding == RB_UTF16LE ? second << 8 | first : first << 8 | second;
}

static bool append(struct rb_lines *lines, long unit)
{
    static const uint8_t lead[] = {0, 0, 0xc0, 0xe0, 0xf0};
    bool wide = lines->encoding != RB_UTF8;
    if (wide && unit >= 0xd800 && unit < 0xdc00)
        unit = 0x10000 + ((unit & 0x3ff) << 10) + (next_unit(lines) & 0x3ff);
    size_t size = !wide || unit < 0x80 ? 1 : unit < 0x800 ? 2 : unit < 0x10000 ? 3 : 4;
    uint8_t bytes[4];
    for (size_t i = size - 1; i > 0; i--, unit >>= 6)
        bytes[i] = (uint8_t)(0x80 | (unit & 0x3f));
    bytes[0] = (uint8_t)(lead[size] | unit);
    return rb_buffer_append(&lines->text, bytes, size);
}

ribbon_status rb_lines_next(struct rb_lines *lines, char **line, struct rb_error *error)
{
    if (lines->encoding == RB_UNKNOWN)
        detect_encoding(lines);
    rb_buffer_consume(&lines->text, rb_buffer_size(&lines->text));
    lines->number++;
    long unit = next_unit(lines);
    if (unit == '\n' && lines->after_cr)
        unit = next_unit(lines);
    bool ended = unit == EOF;
    for (; unit != EOF && unit != '\n' && unit != '\r'; unit = next_unit(lines)) {
        if (unit == 0)
            return rb_fail(error, RIBBON_ERR_INVALID,
                           "a NUL byte: this is not UTF-8 or UTF-16 text");
        if (rb_buffer_size(&lines->text) >= RB_MAX_LINE)
            return rb_fail(error, RIBBON_ERR_INVALID,
                           "the line is longer than the limit of %zu bytes", RB_MAX_LINE);
        /* DOS editors end a file with Ctrl-Z. */
        if (unit != 0x1a && !append(lines, unit))
            return rb_no_memory(error);
    }
    lines->after_cr = unit == '\r';
    if (ferror(lines->file))
        return rb_fail(error, RIBBON_ERR_INVALID, "cannot read: %s", strerror(errno));
    if (!rb_buffer_append(&lines->text, "", 1))
        return rb_no_memory(error);
    char *text = (char *)lines->text.memory;
    *line = ended ? NULL : text + (strncmp(text, "\xef\xbb\xbf", 3) == 0 ? 3 : 0);
    return RIBBON_OK;
}

void rb_lines_free(struct rb_lines *lines)
{
    rb_buffer_free(&lines->text);
}
