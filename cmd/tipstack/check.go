package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sys/unix"

	"tipstack/actors"
	"tipstack/actors/keyring"
	"tipstack/internal/origin"
	"tipstack/internal/passkey"
	"tipstack/persistence"
)

const checkTimeout = 55 * time.Second

var discardLog = slog.New(slog.DiscardHandler)

type checkCommand struct {
	serveCommand
	MailTo string `env:"-" placeholder:"ADDRESS" help:"Also send a test mail."`

	failures int
}

// warning marks an error that is printed as a "note", and does not make the command fail.
type warning struct{ error }

func (c *checkCommand) Run(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	c.PublicURL = cmp.Or(c.PublicURL, localURL(c.Listen))
	folder, err := persistence.PeekFolder(c.Data)
	c.report("data folder")(c.checkFolder(folder, err))
	var network string
	if err == nil {
		network = folder.Network()
		c.report("master key")(c.checkKey(folder))
	}
	c.report("free space")(c.checkSpace())
	if c.ClusterListen != "" {
		c.report("cluster")(c.checkClusterBind(ctx))
	}
	c.report("ports")(c.checkPorts(ctx))
	c.report("mail")(c.checkMail(ctx))
	c.checkChain(ctx, network)
	c.report("backups")(c.checkBackups(ctx))
	c.report("wallets")(c.checkWallets())
	c.report("passkeys")(c.checkPasskeys())
	c.report("registration")(c.checkRegistration())
	if c.servesTLS() {
		c.report("certificate")(c.checkCertificate(ctx))
	}
	if c.failures > 0 {
		return fmt.Errorf("%d of the checks failed", c.failures)
	}
	return nil
}

// report returns a function that prints the result of one check, and counts it if it failed.
func (c *checkCommand) report(part string) func(finding string, err error) {
	return func(finding string, err error) {
		verdict := "ok"
		if _, isWarning := errors.AsType[warning](err); isWarning {
			verdict, finding = "note", err.Error()
		} else if err != nil {
			verdict, finding = "FAIL", err.Error()
			c.failures++
		}
		fmt.Printf("%-4s  %-12s  %s\n", verdict, part, finding)
	}
}

// isLocal reports whether the public URL is a loopback one, so that only this machine uses the service.
func (c *checkCommand) isLocal() bool {
	own, _ := origin.Parse(c.PublicURL)
	return own.Loopback()
}

// failIfPublic returns an error about something that a public service needs. For a local service, the error is
// only a warning.
func (c *checkCommand) failIfPublic(what string) error {
	if c.isLocal() {
		return warning{errors.New(what)}
	}
	return errors.New(what)
}

// nearestFolder returns a folder or, if that does not exist yet, its nearest parent that does.
func nearestFolder(dir string) string {
	dir = filepath.Clean(dir)
	for _, err := os.Stat(dir); err != nil && dir != filepath.Dir(dir); _, err = os.Stat(dir) {
		dir = filepath.Dir(dir)
	}
	return dir
}

func (c *checkCommand) checkFolder(folder *persistence.Folder, err error) (string, error) {
	if errors.Is(err, fs.ErrPermission) {
		return "", fmt.Errorf("%w: run this as the service's user, and give that user the folder with chown -R", err)
	} else if err != nil {
		return "", err
	}
	if err := unix.Access(nearestFolder(c.Data)+"/.", unix.W_OK|unix.X_OK); err != nil {
		return "", fmt.Errorf("cannot write to %s (%w): fix its permissions, or choose another with --data", nearestFolder(c.Data), err)
	}
	if folder.IsNew() {
		return c.Data + " holds no data yet, and the first start fills it", nil
	}
	return c.Data + " holds a store that this version reads", folder.CheckAddress(c.ClusterListen)
}

func (c *checkCommand) checkKey(folder *persistence.Folder) (string, error) {
	keys, err := readMasterKeys(folder, c.MasterKeyFile, c.ClusterListen != "")
	if err != nil || keys == nil {
		return "the first start makes " + c.keyFile(), err
	}
	if err := keyring.Check(folder, c.keyFile(), keys); err != nil {
		return "", err
	}
	if info, err := os.Stat(c.keyFile()); err == nil && info.Mode()&0o004 != 0 {
		return "", warning{fmt.Errorf("every user can read %s: `chmod 600` it", c.keyFile())}
	}
	return c.keyFile() + " fits the folder", nil
}

func (c *checkCommand) checkSpace() (string, error) {
	usage, err := vfs.Default.GetDiskUsage(nearestFolder(c.Data))
	if err != nil {
		return "", warning{fmt.Errorf("the file system does not say: %w", err)}
	}
	if needed := persistence.SpaceNeeded(usage.TotalBytes); usage.AvailBytes < needed {
		return "", fmt.Errorf("%d MiB are free, and writes need %d: make room", usage.AvailBytes>>20, needed>>20)
	}
	return fmt.Sprintf("%d MiB", usage.AvailBytes>>20), nil
}

func (c *checkCommand) checkPorts(ctx context.Context) (string, error) {
	if err := c.askNodeBriefly(ctx, io.Discard, "health", ""); !errors.Is(err, errNoNode) {
		return "not tried, since a node is serving " + c.Data, nil
	}
	ports := [][2]string{{"--listen", c.Listen}, {"--metrics-listen", c.MetricsListen}}
	if c.clusterBind != "" {
		flag, _ := c.clusterBindFlag()
		ports = append(ports, [2]string{flag, c.clusterBind}, [2]string{flag, actors.Address(c.clusterBind)})
	}
	for _, port := range ports {
		flag, addr := port[0], port[1]
		if addr == "" {
			continue
		}
		listener, err := net.Listen("tcp", addr)
		if errors.Is(err, syscall.EACCES) { // a service manager may give `tipstack serve` a capability that this command lacks
			return "not tried, since this user may not listen on " + addr, nil
		} else if err != nil {
			return "", listenError(flag, addr, err)
		}
		_ = listener.Close()
	}
	return "free", nil
}

func (c *checkCommand) checkWallets() (string, error) {
	if !strings.HasPrefix(c.PublicURL, "https:") {
		return "", c.failIfPublic("phone wallets refuse " + c.PublicURL + ": give an https --public-url, with --tls auto or a proxy")
	}
	return c.PublicURL + " suits browser and phone wallets", nil
}

func (c *checkCommand) checkPasskeys() (string, error) {
	party, err := passkey.NewParty(c.PublicURL, c.CORSOrigins)
	if err != nil {
		return "", c.failIfPublic(err.Error() + ": change --public-url")
	}
	return "they work at " + party.Origin, nil
}

func (c *checkCommand) checkRegistration() (string, error) {
	switch {
	case c.Registration == "open":
		return "open to anybody", nil
	case len(c.AllowEmails) == 0:
		return "", warning{errors.New("closed to everybody: if you have no account yet, list yourself in --allow-emails")}
	}
	return "closed, except to " + strings.Join(c.AllowEmails, ", "), nil
}
