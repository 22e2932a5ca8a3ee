package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/alecthomas/kong"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const envPrefix = "TIPSTACK"

// variablesOf returns the names of the environment variables for the flags of all commands.
func variablesOf(app *kong.Application) (names []string) {
	_ = kong.Visit(app, func(node kong.Visitable, next kong.Next) error { // Visit returns only this callback's errors, and there are none
		if flag, ok := node.(*kong.Flag); ok {
			names = append(names, flag.Envs...)
		}
		return next(nil)
	})
	return names
}

// cleanEnvironment repairs the TIPSTACK_ variables before the flags are parsed. Docker's env files keep quotes
// and a byte order mark, shells keep a carriage return, and Compose and systemd pass an unset variable as an
// empty one.
//
// It also sets NAME from the file that NAME_FILE names, and warns about unknown variables.
func cleanEnvironment(known []string, warnings io.Writer) error {
	values, files := map[string]string{}, map[string]string{}
	for _, variable := range os.Environ() {
		raw, value, _ := strings.Cut(variable, "=")
		name := strings.TrimSpace(strings.TrimPrefix(strings.TrimPrefix(raw, "\ufeff"), "export "))
		if !strings.HasPrefix(strings.ToUpper(name), envPrefix) {
			continue
		}
		_ = os.Unsetenv(raw) // fails only for a name that cannot be set
		base, isFile := strings.CutSuffix(name, "_FILE")
		switch value = cleanValue(name, value); {
		case value == "":
		case slices.Contains(known, name):
			values[name] = value
		case isFile && slices.Contains(known, base):
			files[base] = value
		default:
			fmt.Fprintf(warnings, "tipstack: warning: %q is not a setting, and is ignored; the nearest is %s\n", name, closestName(known, name))
		}
	}
	for name, path := range files {
		if values[name] != "" {
			return fmt.Errorf("%s and %s_FILE are both set: keep one", name, name)
		}
		content, err := os.ReadFile(path)
		if err == nil {
			content, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), content)
		}
		if err != nil {
			return fmt.Errorf("%s_FILE: %w", name, err)
		}
		if values[name] = cleanValue(name, string(content)); values[name] == "" {
			return fmt.Errorf("%s_FILE: %s is empty", name, path)
		}
	}
	for name, value := range values {
		if err := os.Setenv(name, value); err != nil {
			return fmt.Errorf("%s_FILE: %s must hold plain text, in UTF-8", name, files[name])
		}
	}
	return nil
}

// cleanValue removes the white space and quotes around a variable's value.
func cleanValue(name, value string) string {
	// If a store or a key file already exists at the path as it is written, quotes included, keep using that
	// path.
	existing := map[string]string{envPrefix + "_DATA": filepath.Join(value, "format.json"), envPrefix + "_MASTER_KEY_FILE": value}
	if _, err := os.Stat(existing[name]); err == nil {
		return value
	}
	value = strings.TrimSpace(value)
	if n := len(value); n >= 2 && value[0] == value[n-1] && (value[0] == '"' || value[0] == '\'') {
		value = strings.ReplaceAll(value[1:n-1], `\"`, `"`)
	}
	return value
}

// closestName returns the known name with the smallest edit distance to name. A known name counts as much
// closer if one of the two is a prefix of the other.
func closestName(known []string, name string) string {
	name = strings.ToUpper(name)
	distance := func(other string) int {
		if strings.HasPrefix(name, other) || strings.HasPrefix(other, name) {
			return levenshtein.ComputeDistance(name, other) / 4
		}
		return levenshtein.ComputeDistance(name, other)
	}
	return slices.MinFunc(known, func(a, b string) int { return distance(a) - distance(b) })
}
