# Three identical servers of disposable drives behind HAProxy. They share one key, in a volume.
#
#     docker compose -f docker/compose.replicas.yaml up -d
#     docker compose -f docker/compose.replicas.yaml exec -T replica1 cat ribbon.key > ribbon.key
#     ribbon list --server 127.0.0.1:7506 --key ribbon.key
x-replica: &replica
  image: ${RIBBON_IMAGE:-ribbon}
  volumes: ["ribbon:/var/lib/ribbon"]

services:
  replica1:
    <<: *replica
    build: {context: .., dockerfile: docker/Dockerfile, args: [BASE]}
  replica2:
    <<: *replica
    depends_on: [replica1]
  replica3:
    <<: *replica
    depends_on: [replica1]

  proxy:
    image: ${RIBBON_PROXY_IMAGE:-ribbon-proxy}
    build: {context: .., dockerfile: docker/Dockerfile, args: [BASE], target: proxy}
    ports: ["127.0.0.1:${RIBBON_PORT:-7506}:7506"]
    depends_on:
      replica1: {condition: service_healthy}
      replica2: {condition: service_healthy}
      replica3: {condition: service_healthy}

volumes:
  ribbon:
