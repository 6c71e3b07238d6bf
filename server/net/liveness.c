#include "server/net/liveness.h"

#include <netinet/tcp.h>

void liveness_probe(uv_tcp_t *tcp, ribbon_time limit)
{
    int interval = (int)(limit / seconds(1) / 3);
    int probes = 2;
    uv_os_fd_t fd;
    uv_tcp_keepalive(tcp, 1, (unsigned)interval);
    if (uv_fileno((const uv_handle_t *)tcp, &fd) == 0) {
        setsockopt(fd, IPPROTO_TCP, TCP_KEEPINTVL, &interval, sizeof interval);
        setsockopt(fd, IPPROTO_TCP, TCP_KEEPCNT, &probes, sizeof probes);
    }
}

bool liveness_lost(const uv_tcp_t *tcp, ribbon_time limit)
{
    struct tcp_info info;
    socklen_t size = sizeof info;
    uv_os_fd_t fd;
    return uv_fileno((const uv_handle_t *)tcp, &fd) == 0 &&
           getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size) == 0 &&
           (info.tcpi_retransmits > 1 || info.tcpi_probes > 1) &&
           ms(info.tcpi_last_ack_recv) > limit;
}
