package membership

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Settings are what every member should share. They hold no secret.
type Settings struct {
	// Flags has each flag's value by its name. A secret value is given as a fingerprint, which is made with
	// the current master key.
	Flags map[string]string
	// Keys are the fingerprints of the live master keys, with the current one first.
	Keys []string
}

func (n *Node) settings() Settings {
	if n.Settings == nil {
		return Settings{}
	}
	return n.Settings()
}

// differences describes the flags that both nodes state, but with different values.
func (s Settings) differences(other Settings) string {
	if len(s.Keys) > 0 && len(other.Keys) > 0 && s.Keys[0] != other.Keys[0] {
		return "" // during a key rotation, the fingerprints of equal secrets differ
	}
	var found []string
	for _, name := range slices.Sorted(maps.Keys(s.Flags)) {
		if value, states := other.Flags[name]; states && value != s.Flags[name] {
			found = append(found, fmt.Sprintf("%s is %s there and %s here", name, value, s.Flags[name]))
		}
	}
	return strings.Join(found, "; ")
}
