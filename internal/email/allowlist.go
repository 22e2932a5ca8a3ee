package email

import (
	"fmt"
	"strings"
)

// List is a set of addresses and of @domains. A domain does not include its subdomains.
type List map[string]bool

// ParseList skips blank entries.
func ParseList(entries []string) (List, error) {
	list := List{}
	for _, entry := range entries {
		if entry = strings.TrimPrefix(strings.TrimSpace(entry), "*"); entry == "" {
			continue
		}
		anybody := ""
		if strings.HasPrefix(entry, "@") {
			anybody = "a"
		}
		address, err := Normalize(anybody + entry)
		if err != nil {
			return nil, fmt.Errorf("%q is neither an address nor an @domain: %w", entry, err)
		}
		list[address[len(anybody):]] = true
	}
	return list, nil
}

// Has takes an address as Normalize returns it.
func (l List) Has(address string) bool {
	return l[address] || l[address[max(0, strings.LastIndexByte(address, '@')):]]
}
