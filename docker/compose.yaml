# A template for your own CI: a server, and tests that start when it is healthy.
#
#     docker compose -f docker/compose.yaml run --rm tests
x-http: &http
  command: [--http, "0.0.0.0:7507", --http-host, ribbond]
  ports: ["127.0.0.1:${RIBBON_HTTP_PORT:-7507}:7507"]

services:
  ribbond:
    image: ${RIBBON_IMAGE:-ribbon}
    build: {context: .., dockerfile: docker/Dockerfile, args: [BASE]}
    volumes: ["ribbon:/var/lib/ribbon"]
    # The next line turns on the page, /metrics and /healthz. The token is http.token, beside the key.
    # <<: *http

  # Put your own image and command here. The key is readable by root and by user 10001.
  tests:
    image: ${RIBBON_IMAGE:-ribbon}
    depends_on:
      ribbond: {condition: service_healthy}
    environment:
      RIBBON_SERVER: ribbond:7506
      RIBBON_KEY_FILE: /keys/ribbon.key
    volumes: ["ribbon:/keys:ro"]
    healthcheck: {disable: true}
    command: [ribbon, restore, floppy, /dev/null, --pad, --layout, ibm-mfm, --strict]

volumes:
  ribbon:
