package persistence

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Settings are what every member should share. They hold no secret.
type Settings struct {
	// Flags has values by name. Those of secrets are fingerprints under the current master key.
	Flags map[string]string
	// Keys are the fingerprints of the live master keys, with the current one first.
	Keys []string
}

func (s *Replicated) settings() Settings {
	if s.Settings == nil {
		return Settings{}
	}
	return s.Settings()
}

// differences words the flags that both nodes state, and state differently.
func (s *Replicated) differences(stated Settings) string {
	own := s.settings()
	if len(own.Keys) > 0 && len(stated.Keys) > 0 && own.Keys[0] != stated.Keys[0] {
		return "" // one of them is about to follow a rotation
	}
	var found []string
	for _, name := range slices.Sorted(maps.Keys(own.Flags)) {
		if value, states := stated.Flags[name]; states && value != own.Flags[name] {
			found = append(found, fmt.Sprintf("%s is %s there and %s here", name, value, own.Flags[name]))
		}
	}
	return strings.Join(found, "; ")
}
