# Needs the repository secrets DATABASE_URL, CLOUDFLARE_API_TOKEN and CLOUDFLARE_ACCOUNT_ID.
# The Worker's own secrets are set once, by hand: see node_modules/rowgate/docs/deployment.md.
name: Test and deploy

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: npm ci
      - run: npm test
      - run: npm run check

  deploy:
    if: github.event_name == 'push'
    needs: test
    runs-on: ubuntu-latest
    concurrency: production
    steps:
      - uses: actions/checkout@v4
      - run: npm ci
      # All or nothing. Stops rather than lose data or drop what the schema does not declare, and loads no demo data.
      # drizzle-kit's push and its migration files are alternatives: see node_modules/rowgate/docs/migrations.md.
      - run: npx rowgate migrate --strict
        env:
          DATABASE_URL: ${{ secrets.DATABASE_URL }}
      - run: npx wrangler deploy
        env:
          CLOUDFLARE_API_TOKEN: ${{ secrets.CLOUDFLARE_API_TOKEN }}
          CLOUDFLARE_ACCOUNT_ID: ${{ secrets.CLOUDFLARE_ACCOUNT_ID }}
