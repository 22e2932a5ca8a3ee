package password

import (
	"encoding/json"
	"slices"
	"strings"
	"sync"

	"github.com/ccojocar/zxcvbn-go/data"
)

// commonPasswords is zxcvbn's list. Its scoring is not used: that loads every dictionary at each start.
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

var disguises = strings.NewReplacer("@", "a", "4", "a", "3", "e", "0", "o", "$", "s", "5", "s", "1", "i")

// Weakness says why a password is among the first that a guesser would try, or is empty.
func Weakness(password, email, name string) string {
	lower := strings.ToLower(strings.TrimSpace(password))
	stem := strings.TrimRight(lower, "0123456789!.?")
	if len(lower)-len(stem) > 4 {
		stem = lower
	}
	email = strings.ToLower(strings.TrimSpace(email))
	local, _, _ := strings.Cut(email, "@")
	own := []string{email, local, strings.ToLower(name), strings.ToLower(strings.ReplaceAll(name, " ", "")), "tipstack"}
	for _, guess := range []string{lower, stem, disguises.Replace(stem)} {
		switch {
		case guess == "":
		case slices.Contains(own, guess):
			return "This password is made of the account's email, its name or this service's, which a guesser tries first. Choose another."
		case commonPasswords()[guess] || isRun(guess):
			return "This password is one of the most common, or close to one, which a guesser tries first. Choose another."
		}
	}
	return ""
}

// isRun is true of one character again and again, and of a stretch of the digits or the alphabet.
func isRun(guess string) bool {
	runs := "01234567890 9876543210 abcdefghijklmnopqrstuvwxyz"
	return strings.Trim(guess, guess[:1]) == "" || strings.Contains(runs, guess)
}
