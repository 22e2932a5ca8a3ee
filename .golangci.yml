version: "2"

run:
  build-tags: [backup, browser, chain, clients, cluster, upgrade]
  tests: true

linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - errorlint
    - gocritic
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
  settings:
    # What each package may import, apart from its tests.
    depguard:
      rules:
        rules:
          list-mode: strict
          files: ["**/actors/account/*.go", "**/actors/creator/*.go", "**/actors/turn/*.go", "!$test"]
          allow:
            - $gostd
            - github.com/google/uuid
            - google.golang.org/protobuf
            - tipstack/actors/internal/table
            - tipstack/actors/pb
            - tipstack/actors/turn
            - tipstack/internal
            - tipstack/persistence$
          deny:
            - pkg: net/http
              desc: a rule knows no protocol, and calls nothing outside
            - pkg: tipstack/internal/solana
              desc: nothing slow runs in a mailbox
            - pkg: tipstack/internal/webhook
              desc: nothing slow runs in a mailbox
        workers:
          files: ["**/actors/watcher/*.go", "**/actors/delivery/*.go", "!$test"]
          deny:
            - pkg: tipstack/actors$
              desc: the runtime starts a worker, and hands it what it needs
            - pkg: tipstack/actors/account
              desc: a worker reports by message
            - pkg: tipstack/actors/creator
              desc: a worker reports by message
            - pkg: tipstack/actors/turn
              desc: a worker reports by message
        leaves:
          files: ["**/internal/**/*.go", "!**/test/internal/**", "!**/persistence/internal/**", "!**/actors/internal/**", "!**/cmd/tipstack/internal/**", "!$test"]
          deny:
            - pkg: tipstack/actors
              desc: a leaf knows none of the service
            - pkg: tipstack/http
              desc: a leaf knows none of the service
            - pkg: tipstack/persistence
              desc: a leaf knows none of the service
        # The parts of persistence are layers: disk, then replica, then membership, then persistence itself.
        disk:
          list-mode: strict
          files: ["**/persistence/internal/disk/*.go", "!$test"]
          allow:
            - $gostd
            - github.com/cockroachdb/pebble/v2
            - google.golang.org/protobuf
          deny:
            - pkg: net
              desc: the local database knows no other node
        replica:
          list-mode: strict
          files: ["**/persistence/internal/replica/*.go", "!$test"]
          allow:
            - $gostd
            - github.com/cockroachdb/pebble/v2
            - github.com/hashicorp
            - go.etcd.io/bbolt
            - google.golang.org/protobuf
            - tipstack/internal
            - tipstack/persistence/internal/disk
        membership:
          list-mode: strict
          files: ["**/persistence/internal/membership/*.go", "!$test"]
          allow:
            - $gostd
            - tipstack/internal
            - tipstack/persistence/internal/disk
            - tipstack/persistence/internal/replica$
          deny:
            - pkg: github.com/hashicorp
              desc: only package replica drives Raft
            - pkg: github.com/cockroachdb
              desc: membership reaches the data through its Store interface
        store:
          files: ["**/persistence/*.go", "!$test"]
          deny:
            - pkg: net
              desc: only package replica talks to other nodes
            - pkg: tipstack/actors
              desc: the store knows none of the rules
            - pkg: tipstack/http
              desc: the store knows none of the API
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    generated: strict
    presets:
      - comments # a comment is for a reason or an invariant, not for every exported name
      - std-error-handling
    rules:
      - path: actors/.*_test\.go
        source: '\. "tipstack/actors/actortest"'
        linters: [revive]

formatters:
  enable:
    - gofmt
    - goimports
  exclusions:
    generated: strict

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
