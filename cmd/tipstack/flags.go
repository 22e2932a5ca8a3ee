package main

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"tipstack/actors"
	api "tipstack/http"
	"tipstack/internal/email"
	"tipstack/internal/origin"
	"tipstack/internal/ratelimit"
	"tipstack/internal/webhook"
)

type dataFlag struct {
	Data string `default:"./data" placeholder:"DIR" help:"Data folder (default: ${default})."`
}

type serveCommand struct {
	dataFlag
	tlsFlags
	shippingFlags
	Listen                string        `default:"127.0.0.1:8080" placeholder:"ADDR" help:"Address to serve on (default: ${default})."`
	PublicURL             string        `name:"public-url" placeholder:"URL" help:"Where browsers reach the service (default: from the listen address)."`
	SMTP                  string        `name:"smtp" placeholder:"URL" help:"smtp://user:password@host:587 or smtps://... Without it, mails are files in DIR/outbox."`
	SMTPCAFile            string        `name:"smtp-ca-file" placeholder:"FILE" help:"PEM file with the certificate of the SMTP server, or of its private certificate authority, to trust."`
	MailFrom              string        `placeholder:"ADDRESS" help:"Sender of mails (default: no-reply at the public URL's host)."`
	ContactEmail          string        `placeholder:"ADDRESS" help:"The operator's address, which gets a mail when backups stop working."`
	MasterKeyFile         string        `placeholder:"FILE" help:"File that holds the master key (default: DIR/master.key, made on first start)."`
	TrustedProxies        []string      `placeholder:"CIDR" help:"Proxies whose X-Forwarded-For is believed."`
	CORSOrigins           []string      `name:"cors-origins" placeholder:"ORIGIN" help:"Front ends that may call the API with the session cookie."`
	RateLimit             string        `default:"on" enum:"on,off" help:"Per-address and per-token limits: on or off. Per-account limits are always on."`
	Registration          string        `default:"open" enum:"open,closed" help:"Who may register: open for anybody, or closed for only --allow-emails."`
	AllowEmails           []string      `placeholder:"EMAIL" help:"Addresses and @domains that may register while registration is closed."`
	RefuseCommonPasswords bool          `help:"Have the API refuse common passwords, as the dashboard does."`
	SDKTokenTTL           time.Duration `name:"sdk-token-ttl" default:"30m" help:"How long an SDK token is good for."`
	SolanaRPC             string        `name:"solana-rpc" placeholder:"URL,..." help:"Solana RPC servers, all on mainnet or all on devnet; the later stand in for the first. Without it, nothing can be paid."`
	SolanaRPCRate         float64       `name:"solana-rpc-rate" default:"8" help:"Most calls a second that this node makes to each of them."`
	SolanaMaxLag          time.Duration `name:"solana-max-lag" default:"${max_lag}" help:"How far an RPC server may be behind this host's clock before no transaction is built from its answers."`
	WebhookAllow          []string      `placeholder:"CIDR" help:"Private ranges that webhooks may reach, by plain http too."`
	MetricsListen         string        `placeholder:"ADDR" help:"Private address to serve Prometheus metrics and pprof on."`
	ClusterListen         string        `placeholder:"HOST:PORT" help:"Run as a cluster node: the address that the others reach it at. The actors use PORT+1."`
	ClusterBind           string        `placeholder:"ADDR" help:"HOST or HOST:PORT to listen on for the cluster, if that is not --cluster-listen: 0.0.0.0, for example."`
	Peers                 []string      `placeholder:"HOST:PORT" help:"The cluster addresses of all nodes, this one's included."`
	LogLevel              slog.Level    `default:"info" help:"debug, info, warn or error. debug logs every request."`

	// Validate parses these from the flags above.
	allowedEmails email.List
	proxies       ratelimit.Proxies
	webhooks      webhook.Policy

	// clusterBind is the IP address and port that --cluster-bind, or else --cluster-listen, has resolved to.
	clusterBind string
}

// Validate is called by the flag parser, before anything is written to the disk.
func (c *serveCommand) Validate() (err error) {
	// An empty --data would mean the current folder, and an empty --listen would mean every network interface.
	if c.Data == "" || c.Listen == "" {
		return errors.New("--data and --listen must not be empty: leave a flag out to get its default")
	}
	for _, frontEnd := range c.CORSOrigins {
		if _, err := api.ParseFrontEnd(frontEnd); err != nil {
			return err
		}
	}
	if c.SDKTokenTTL < time.Second || c.SDKTokenTTL > 30*24*time.Hour {
		return errors.New("--sdk-token-ttl must be between 1s and 720h")
	}
	if !(c.SolanaRPCRate >= 1 && c.SolanaRPCRate <= 10000) {
		return errors.New("--solana-rpc-rate must be between 1 and 10000")
	}
	if c.SolanaMaxLag < 5*time.Second || c.SolanaMaxLag > time.Hour { // a healthy server is a second or two behind
		return errors.New("--solana-max-lag must be between 5s and 1h")
	}
	if err := c.validateCluster(); err != nil {
		return err
	}
	if err := c.validateClusterBind(); err != nil {
		return err
	}
	if c.allowedEmails, err = email.ParseList(c.AllowEmails); err != nil {
		return fmt.Errorf("--allow-emails: %w", err)
	}
	if len(c.AllowEmails) > 0 && c.Registration == "open" {
		return errors.New("--allow-emails needs --registration closed, or anybody could still register")
	}
	if c.proxies, err = ratelimit.ParseProxies(c.TrustedProxies); err != nil {
		return fmt.Errorf("--trusted-proxies: %w", err)
	}
	if c.webhooks.Allowed, err = webhook.ParseRanges(c.WebhookAllow); err != nil {
		return fmt.Errorf("--webhook-allow: %w", err)
	}
	if c.ContactEmail != "" {
		if c.ContactEmail, err = email.Normalize(c.ContactEmail); err != nil {
			return fmt.Errorf("--contact-email: %w", err)
		}
	}
	if err := c.validateShipping(); err != nil {
		return err
	}
	if err := c.validatePublicURL(); err != nil {
		return err
	}
	return c.validateTLS()
}

func (c *serveCommand) validatePublicURL() error {
	if c.PublicURL == "" {
		return nil
	}
	u, err := url.Parse(c.PublicURL)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil ||
		strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return errors.New("--public-url must be a scheme and a host without a path, such as https://tips.example.com")
	}
	if _, err := origin.Parse(c.PublicURL); err != nil {
		return fmt.Errorf("--public-url: %w", err)
	}
	c.PublicURL = u.Scheme + "://" + u.Host
	return nil
}

func (c *serveCommand) validateCluster() error {
	if c.ClusterListen == "" && len(c.Peers) == 0 {
		return nil
	}
	for i, peer := range c.Peers {
		c.Peers[i] = strings.TrimSpace(peer)
		if err := checkClusterAddress(c.Peers[i]); err != nil {
			return fmt.Errorf("--peers: %w", err)
		}
		if slices.Contains(c.Peers[:i], c.Peers[i]) {
			return fmt.Errorf("--peers names %s twice", c.Peers[i])
		}
	}
	for _, peer := range c.Peers {
		if second := actors.Address(peer); slices.Contains(c.Peers, second) {
			return fmt.Errorf("--peers: %s also uses the next port, so %s cannot be a node: keep ports two apart", peer, second)
		}
	}
	if !slices.Contains(c.Peers, c.ClusterListen) {
		return errors.New("a cluster node needs both --cluster-listen and --peers, and its own address must be among the peers, spelled the same")
	}
	if len(c.Peers) == 1 { // with no other peer, a member that lost its data would start a new cluster
		return errors.New("--peers must name the other nodes too; to run alone, leave out --cluster-listen and --peers")
	}
	return nil
}

func checkClusterAddress(address string) error {
	host, text, _ := net.SplitHostPort(address)
	port, _ := strconv.Atoi(text)
	if host == "" || net.ParseIP(host).IsUnspecified() || port < 1 || port > 65534 {
		return fmt.Errorf("%q must be a HOST:PORT that the other nodes can reach, such as 10.0.0.1:7000", address)
	}
	return nil
}

// localURL returns the URL at which this machine reaches a server that listens on address.
func localURL(address string) string {
	if host, port, err := net.SplitHostPort(address); err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		return "http://localhost:" + port
	}
	return "http://" + address
}
