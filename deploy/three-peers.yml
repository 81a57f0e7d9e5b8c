# A private swarm of three peers: docker compose -f deploy/three-peers.yml up --build. See docs/deployment.md.

x-environment: &environment
  SEMORD_LISTEN: /ip4/0.0.0.0/tcp/7373
  SEMORD_BOOTSTRAP: /dns4/peer-01/tcp/7373
  SEMORD_SWARM_KEY: /secrets/swarm.key
  SEMORD_HTTP: 0.0.0.0:8080

x-container: &container
  image: semord:local
  restart: unless-stopped
  init: true
  read_only: true
  # Piped Parquet, HDF5 and backups are copied there before they are read.
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  entrypoint: [sh, -ec]
  healthcheck:
    # In bash, which costs far less than starting Node.
    test:
      - CMD
      - bash
      - -c
      - >-
        exec 3<>/dev/tcp/127.0.0.1/8080 &&
        printf 'GET /readyz HTTP/1.0\r\nHost: 127.0.0.1:8080\r\n\r\n' >&3 &&
        read -r _ status _ <&3 && test "$$status" = 200
    interval: 5s
    timeout: 10s
    retries: 6
    start_period: 2m

x-peer: &peer
  <<: *container
  pull_policy: never
  command: ["SEMORD_API_KEY=$$(cat /secrets/api.key) exec semord start"]
  depends_on:
    peer-01: { condition: service_healthy }

services:
  # Builds the image, makes the keys on the first start, and begins the ring. After that it is a peer like any other.
  peer-01:
    <<: *container
    build: ..
    command:
      - |
        test -s /secrets/swarm.key || semord keygen /secrets/swarm.key
        test -s /secrets/api.key || (umask 077 && head -c 24 /dev/urandom | basenc --base64url > /secrets/api.key)
        echo "The dashboard's key: docker compose exec peer-01 cat /secrets/api.key"
        SEMORD_API_KEY=$$(cat /secrets/api.key) exec semord start
    ports: ["127.0.0.1:7373:7373", "127.0.0.1:8080:8080"]
    # Peers announce their names, because a container's IP address may change when it restarts.
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-01/tcp/7373 }
    volumes: ["data-01:/data", "secrets:/secrets"]
  peer-02:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-02/tcp/7373 }
    volumes: ["data-02:/data", "secrets:/secrets:ro"]
  peer-03:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-03/tcp/7373 }
    volumes: ["data-03:/data", "secrets:/secrets:ro"]

volumes:
  secrets:
  data-01:
  data-02:
  data-03:
