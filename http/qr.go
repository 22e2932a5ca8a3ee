package http

import (
	"bytes"
	"fmt"

	"github.com/yeqown/go-qrcode/v2"
)

// payQR serves an intent's payUrl as a QR code, for a phone's wallet to scan.
func (s *Server) payQR(r *request) (any, error) { return qrFile(s.payURL(r.param("intentId"))) }

func qrFile(text string) (any, error) {
	picture, err := qrSVG(text)
	return file{contentType: "image/svg+xml", caching: "private, max-age=1800", content: picture}, err
}

func qrSVG(text string) ([]byte, error) {
	code, err := qrcode.NewWith(text, qrcode.WithErrorCorrectionLevel(qrcode.ErrorCorrectionMedium))
	if err != nil {
		return nil, err
	}
	var picture qrPicture
	err = code.Save(&picture)
	return picture.svg.Bytes(), err
}

// qrPicture draws a QR code as SVG, black on white, with the margin that scanners need.
type qrPicture struct{ svg bytes.Buffer }

func (p *qrPicture) Write(matrix qrcode.Matrix) error {
	const margin = 4
	fmt.Fprintf(&p.svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %[1]d %[1]d" shape-rendering="crispEdges"><path fill="#fff" d="M0 0h%[1]dv%[1]dH0z"/><path d="`, matrix.Width()+2*margin)
	matrix.Iterate(qrcode.IterDirection_ROW, func(x, y int, module qrcode.QRValue) {
		if module.IsSet() {
			fmt.Fprintf(&p.svg, "M%d %dh1v1h-1z", x+margin, y+margin)
		}
	})
	p.svg.WriteString(`"/></svg>`)
	return nil
}

func (*qrPicture) Close() error { return nil }
