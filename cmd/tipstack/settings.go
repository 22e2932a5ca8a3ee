package main

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"tipstack/actors/keyring"
	"tipstack/internal/masterkey"
	"tipstack/persistence"
)

// sharedSettings returns the flags that should be the same on every node of a cluster, for the nodes to
// compare. A flag that may hold a secret is replaced by a short keyed hash of its value.
func (c *serveCommand) sharedSettings(live []masterkey.Key) persistence.Settings {
	const unset = "unset"
	hashed := func(value string) string {
		if value == "" {
			return unset
		}
		sum := hmac.New(sha256.New, live[0].Derive("settings"))
		sum.Write([]byte(value))
		return fmt.Sprintf("set (#%x)", sum.Sum(nil)[:3])
	}
	list := func(values []string) string {
		return cmp.Or(strings.Join(slices.Sorted(slices.Values(values)), ","), unset)
	}
	return persistence.Settings{Keys: keyring.Fingerprints(live), Flags: map[string]string{
		"--public-url": c.PublicURL, "--solana-rpc": hashed(c.SolanaRPC), "--smtp": hashed(c.SMTP), "--mail-from": cmp.Or(c.MailFrom, unset),
		"--cors-origins": list(c.CORSOrigins), "--trusted-proxies": list(c.TrustedProxies),
		"--webhook-allow": list(c.WebhookAllow), "--refuse-common-passwords": strconv.FormatBool(c.RefuseCommonPasswords),
		"--rate-limit": c.RateLimit, "--sdk-token-ttl": c.SDKTokenTTL.String(),
		"--registration": c.Registration, "--allow-emails": hashed(strings.Join(slices.Sorted(slices.Values(c.AllowEmails)), ",")), "--tls": cmp.Or(c.TLS, unset),
		"--backup-to": hashed(c.BackupTo), "--backup-recipient": list(c.BackupRecipient), "--backup-keep": c.BackupKeep.String(),
		"--contact-email": cmp.Or(c.ContactEmail, unset),
	}}
}
