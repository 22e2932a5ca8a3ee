# Three nodes on one host, for trying a cluster out. This file has not been run.
#
#   (umask 077; go run ../cmd/tipstack keygen > master.key) && sudo chown 65532 master.key
#   docker compose up --build -d
#   docker compose exec node1 /tipstack cluster status
#
# The nodes answer on ports 8081 to 8083. In production, give each a host of its own, and put a load
# balancer that checks /readyz at the public URL. See docs/cluster.md.

x-settings: &settings
  TIPSTACK_PEERS: node1:7000,node2:7000,node3:7000
  TIPSTACK_MASTER_KEY_FILE: /run/secrets/master_key
  TIPSTACK_PUBLIC_URL: ${TIPSTACK_PUBLIC_URL:-http://localhost:8081}
  # Without it, a mail is a file in /data/outbox on the node that owns the account.
  TIPSTACK_SMTP: ${TIPSTACK_SMTP:-}

x-node: &node
  build: ..
  restart: unless-stopped
  stop_grace_period: 40s
  secrets: [master_key]

services:
  node1:
    <<: *node
    environment:
      <<: *settings
      TIPSTACK_CLUSTER_LISTEN: node1:7000
    ports: ["127.0.0.1:8081:8080"]
    volumes: ["node1:/data"]
  node2:
    <<: *node
    environment:
      <<: *settings
      TIPSTACK_CLUSTER_LISTEN: node2:7000
    ports: ["127.0.0.1:8082:8080"]
    volumes: ["node2:/data"]
  node3:
    <<: *node
    environment:
      <<: *settings
      TIPSTACK_CLUSTER_LISTEN: node3:7000
    ports: ["127.0.0.1:8083:8080"]
    volumes: ["node3:/data"]

volumes:
  node1:
  node2:
  node3:

secrets:
  master_key:
    file: ./master.key
