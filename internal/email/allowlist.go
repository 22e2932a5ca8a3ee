package email

import (
	"fmt"
	"strings"
)

// List is a set of email addresses and of domains, written as @example.com. A domain does not include its
// subdomains.
type List map[string]bool

// ParseList reads addresses and domains. A domain may also be written as *@example.com. Blank entries are
// skipped.
func ParseList(entries []string) (List, error) {
	list := List{}
	for _, entry := range entries {
		if entry = strings.TrimPrefix(strings.TrimSpace(entry), "*"); entry == "" {
			continue
		}
		// Normalize needs a whole address, so a domain gets a local part that is cut off again below.
		placeholder := ""
		if strings.HasPrefix(entry, "@") {
			placeholder = "a"
		}
		address, err := Normalize(placeholder + entry)
		if err != nil {
			return nil, fmt.Errorf("%q is neither an address nor an @domain: %w", entry, err)
		}
		list[address[len(placeholder):]] = true
	}
	return list, nil
}

// Has reports whether the address or its domain is in the list. The address must come from Normalize.
func (l List) Has(address string) bool {
	return l[address] || l[address[max(0, strings.LastIndexByte(address, '@')):]]
}
