package password

import (
	"encoding/json"
	"slices"
	"strings"
	"sync"

	"github.com/ccojocar/zxcvbn-go/data"
)

// commonPasswords is the list of common passwords from zxcvbn. We do not use zxcvbn's scoring, because it
// loads all its dictionaries each time the program starts.
var commonPasswords = sync.OnceValue(func() map[string]bool {
	var file struct{ List []string }
	if err := json.Unmarshal(data.MustAsset("data/Passwords.json"), &file); err != nil {
		panic(err) // the file is part of the program
	}
	common := make(map[string]bool, len(file.List))
	for _, password := range file.List {
		common[password] = true
	}
	return common
})

// undoLeet turns digits and signs back into the letters that they resemble, as in "p@ssw0rd".
var undoLeet = strings.NewReplacer("@", "a", "4", "a", "3", "e", "0", "o", "$", "s", "5", "s", "1", "i")

// Weakness returns a sentence that says why a password is easy to guess, or "" if it is not.
func Weakness(password, email, name string) string {
	lower := strings.ToLower(strings.TrimSpace(password))
	stem := strings.TrimRight(lower, "0123456789!.?")
	if len(lower)-len(stem) > 4 {
		stem = lower
	}
	email = strings.ToLower(strings.TrimSpace(email))
	local, _, _ := strings.Cut(email, "@")
	personal := []string{email, local, strings.ToLower(name), strings.ToLower(strings.ReplaceAll(name, " ", "")), "tipstack"}
	for _, guess := range []string{lower, stem, undoLeet.Replace(stem)} {
		switch {
		case guess == "":
		case slices.Contains(personal, guess):
			return "This password is made of the account's email, its name or this service's, which a guesser tries first. Choose another."
		case commonPasswords()[guess] || isSequence(guess):
			return "This password is one of the most common, or close to one, which a guesser tries first. Choose another."
		}
	}
	return ""
}

// isSequence reports whether guess repeats one character, or is a sequence such as "3456" or "abcd".
func isSequence(guess string) bool {
	sequences := "01234567890 9876543210 abcdefghijklmnopqrstuvwxyz"
	return strings.Trim(guess, guess[:1]) == "" || strings.Contains(sequences, guess)
}
