#include "media/convert/replace.h"

#include "common/base/text.h"
#include "media/store/rbn.h"

#include <stdlib.h>
#include <unistd.h>

bool rb_is_track_image(const char *path)
{
    return rb_rbn_probe(path) || rb_image_probe(path);
}

ribbon_status rb_check_replace(const char *path, bool force, struct rb_error *error)
{
    if (access(path, F_OK) != 0)
        return RIBBON_OK;
    char *own = rb_format("%s%s", path, rb_rbn_probe(path) ? "" : RB_RBN_SUFFIX);
    if (!own)
        return rb_no_memory(error);
    bool written = false;
    ribbon_status status =
        rb_rbn_probe(own) ? rb_rbn_has_writes(own, true, &written, error) : RIBBON_OK;
    if (status != RIBBON_OK)
        rb_error_prefix(error, "cannot replace %s", path);
    else if (written && !force)
        status =
            rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                    "replacing %s would lose the writes in %s; --force does it anyway", path, own);
    free(own);
    return status;
}
