"""The pages. Each function takes a `Visit`, and fills a template or sends the browser on."""
