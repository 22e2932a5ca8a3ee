package program

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
)

// Download returns the body of a page that need not be JSON. Any status but 200 is an error.
func Download(url string) (string, error) { return download(defaultHTTP, url) }

func download(client *http.Client, url string) (string, error) {
	response, err := client.Get(url)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("GET %s answered %d", url, response.StatusCode)
	}
	body, err := io.ReadAll(response.Body)
	return string(body), err
}

// Scrape reads the metrics at a --metrics-listen address. A key is a name with its labels, as printed.
func Scrape(addr string) (map[string]float64, error) { return ScrapeWith(defaultHTTP, addr) }

// ScrapeWith is Scrape with another client, such as one that dials in a network namespace.
func ScrapeWith(client *http.Client, addr string) (map[string]float64, error) {
	page, err := download(client, "http://"+addr+"/metrics")
	if err != nil {
		return nil, err
	}
	series := map[string]float64{}
	for line := range strings.Lines(page) {
		if gap := strings.LastIndexByte(line, ' '); gap > 0 && line[0] != '#' {
			if series[line[:gap]], err = strconv.ParseFloat(strings.TrimSpace(line[gap:]), 64); err != nil {
				return nil, err
			}
		}
	}
	return series, nil
}
