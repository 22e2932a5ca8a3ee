package main

import (
	"fmt"
	"os"
	"regexp"
	"time"

	"filippo.io/age"
	"golang.org/x/term"

	"tipstack/internal/masterkey"
)

type keygenCommand struct {
	Backup bool `env:"-" help:"Print a key pair for backups instead: the private key, and its public key for --backup-recipient."`
}

func (c *keygenCommand) Run() error {
	if !c.Backup {
		_, err := fmt.Print(masterkey.Generate().Text())
		return err
	}
	private, err := age.GenerateX25519Identity()
	if err != nil {
		return err
	}
	if _, err := fmt.Printf("# created: %s\n# public key: %s\n%s\n", formatTime(time.Now()), private.Recipient(), private); err != nil {
		return err
	}
	if !isTerminal(os.Stdout) {
		fmt.Fprintln(os.Stderr, "Public key:", private.Recipient())
	}
	return nil
}

var privateKeyPattern = regexp.MustCompile(`(?i)AGE-SECRET-KEY-1[0-9A-Z]*`)

// hidePrivateKeys is for an error that repeats a private key which was pasted into the wrong argument.
func hidePrivateKeys(text string) string {
	return privateKeyPattern.ReplaceAllString(text, "(a private key)")
}

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }
