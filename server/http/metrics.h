/* The server's figures, in Prometheus's text format. */
#ifndef RIBBOND_METRICS_H
#define RIBBOND_METRICS_H

#include "common/base/prose.h"
#include "server/net/connection.h"

void metrics_write(const struct network *network, struct rb_prose *out);

#endif
