package program

import (
	"bytes"
	"fmt"
	"net/mail"
	"os"
	"path/filepath"
	"regexp"
	"slices"
)

// Outbox is the folder in which a server without --smtp leaves its mail.
type Outbox string

var codeLine = regexp.MustCompile(`(?m)^(\d{6})\r?$`)

// CodeIn returns the code in a mail, or "".
func CodeIn(message []byte) string {
	if match := codeLine.FindSubmatch(message); match != nil {
		return string(match[1])
	}
	return ""
}

// Code returns the last code sent to an address. It need not wait: a mail is in the outbox before
// the request that caused it is answered.
func (o Outbox) Code(to string) (string, error) {
	files, err := os.ReadDir(string(o))
	if err != nil {
		return "", err
	}
	for _, file := range slices.Backward(files) {
		if filepath.Ext(file.Name()) != ".eml" {
			continue
		}
		message, err := os.ReadFile(filepath.Join(string(o), file.Name()))
		if err != nil {
			return "", err
		}
		if code := CodeIn(message); code != "" && recipient(message) == to {
			return code, nil
		}
	}
	return "", fmt.Errorf("%s holds no code for %s", o, to)
}

// recipient returns the To address, or "" for a mail that cannot be read.
func recipient(message []byte) string {
	parsed, err := mail.ReadMessage(bytes.NewReader(message))
	if err != nil {
		return ""
	}
	to, err := mail.ParseAddress(parsed.Header.Get("To"))
	if err != nil {
		return ""
	}
	return to.Address
}
