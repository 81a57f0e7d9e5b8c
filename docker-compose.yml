# A private swarm of 32 peers: docker compose up --build. See docs/deployment.md.

x-environment: &environment
  SEMORD_LISTEN: /ip4/0.0.0.0/tcp/7373
  SEMORD_BOOTSTRAP: /dns4/peer-01/tcp/7373
  SEMORD_SWARM_KEY: /secrets/swarm.key
  SEMORD_HTTP: 0.0.0.0:8080
  # 31 peers start at once, perhaps on few cores.
  SEMORD_JOIN_TIMEOUT: "300"
  # Each container sees all the cores, though it shares them with 31 others.
  SEMORD_INDEX_THREADS: "0"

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
    # In bash, because starting Node for each check of 32 peers would keep a core busy.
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
    start_period: 10m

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
    build: .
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
  peer-04:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-04/tcp/7373 }
    volumes: ["data-04:/data", "secrets:/secrets:ro"]
  peer-05:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-05/tcp/7373 }
    volumes: ["data-05:/data", "secrets:/secrets:ro"]
  peer-06:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-06/tcp/7373 }
    volumes: ["data-06:/data", "secrets:/secrets:ro"]
  peer-07:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-07/tcp/7373 }
    volumes: ["data-07:/data", "secrets:/secrets:ro"]
  peer-08:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-08/tcp/7373 }
    volumes: ["data-08:/data", "secrets:/secrets:ro"]
  peer-09:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-09/tcp/7373 }
    volumes: ["data-09:/data", "secrets:/secrets:ro"]
  peer-10:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-10/tcp/7373 }
    volumes: ["data-10:/data", "secrets:/secrets:ro"]
  peer-11:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-11/tcp/7373 }
    volumes: ["data-11:/data", "secrets:/secrets:ro"]
  peer-12:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-12/tcp/7373 }
    volumes: ["data-12:/data", "secrets:/secrets:ro"]
  peer-13:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-13/tcp/7373 }
    volumes: ["data-13:/data", "secrets:/secrets:ro"]
  peer-14:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-14/tcp/7373 }
    volumes: ["data-14:/data", "secrets:/secrets:ro"]
  peer-15:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-15/tcp/7373 }
    volumes: ["data-15:/data", "secrets:/secrets:ro"]
  peer-16:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-16/tcp/7373 }
    volumes: ["data-16:/data", "secrets:/secrets:ro"]
  peer-17:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-17/tcp/7373 }
    volumes: ["data-17:/data", "secrets:/secrets:ro"]
  peer-18:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-18/tcp/7373 }
    volumes: ["data-18:/data", "secrets:/secrets:ro"]
  peer-19:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-19/tcp/7373 }
    volumes: ["data-19:/data", "secrets:/secrets:ro"]
  peer-20:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-20/tcp/7373 }
    volumes: ["data-20:/data", "secrets:/secrets:ro"]
  peer-21:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-21/tcp/7373 }
    volumes: ["data-21:/data", "secrets:/secrets:ro"]
  peer-22:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-22/tcp/7373 }
    volumes: ["data-22:/data", "secrets:/secrets:ro"]
  peer-23:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-23/tcp/7373 }
    volumes: ["data-23:/data", "secrets:/secrets:ro"]
  peer-24:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-24/tcp/7373 }
    volumes: ["data-24:/data", "secrets:/secrets:ro"]
  peer-25:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-25/tcp/7373 }
    volumes: ["data-25:/data", "secrets:/secrets:ro"]
  peer-26:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-26/tcp/7373 }
    volumes: ["data-26:/data", "secrets:/secrets:ro"]
  peer-27:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-27/tcp/7373 }
    volumes: ["data-27:/data", "secrets:/secrets:ro"]
  peer-28:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-28/tcp/7373 }
    volumes: ["data-28:/data", "secrets:/secrets:ro"]
  peer-29:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-29/tcp/7373 }
    volumes: ["data-29:/data", "secrets:/secrets:ro"]
  peer-30:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-30/tcp/7373 }
    volumes: ["data-30:/data", "secrets:/secrets:ro"]
  peer-31:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-31/tcp/7373 }
    volumes: ["data-31:/data", "secrets:/secrets:ro"]
  peer-32:
    <<: *peer
    environment: { <<: *environment, SEMORD_ANNOUNCE: /dns4/peer-32/tcp/7373 }
    volumes: ["data-32:/data", "secrets:/secrets:ro"]

volumes:
  secrets:
  data-01:
  data-02:
  data-03:
  data-04:
  data-05:
  data-06:
  data-07:
  data-08:
  data-09:
  data-10:
  data-11:
  data-12:
  data-13:
  data-14:
  data-15:
  data-16:
  data-17:
  data-18:
  data-19:
  data-20:
  data-21:
  data-22:
  data-23:
  data-24:
  data-25:
  data-26:
  data-27:
  data-28:
  data-29:
  data-30:
  data-31:
  data-32:
