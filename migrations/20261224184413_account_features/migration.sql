CREATE TABLE "rowgate_api_keys" (
	"id" uuid PRIMARY KEY,
	"user_id" integer NOT NULL,
	"name" text NOT NULL,
	"hash" text NOT NULL CONSTRAINT "rowgate_api_keys_hash_key" UNIQUE,
	"actions" text[],
	"resources" text[],
	"expires_at" timestamp with time zone,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "rowgate_mail_tokens" (
	"hash" text PRIMARY KEY,
	"user_id" integer NOT NULL,
	"kind" text NOT NULL,
	"email" text NOT NULL,
	"expires_at" timestamp with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "rowgate_refresh_tokens" (
	"hash" text PRIMARY KEY,
	"session_id" uuid NOT NULL,
	"used_at" timestamp with time zone,
	"expires_at" timestamp with time zone NOT NULL
);
--> statement-breakpoint
ALTER TABLE "users" ADD COLUMN "rowgate_verified_email" text;--> statement-breakpoint
ALTER TABLE "users" ADD COLUMN "email_verified" boolean GENERATED ALWAYS AS (coalesce(rowgate_verified_email = "email"::text collate "C", false)) STORED;--> statement-breakpoint
CREATE INDEX "rowgate_api_keys_user_idx" ON "rowgate_api_keys" ("user_id");--> statement-breakpoint
CREATE INDEX "rowgate_mail_tokens_user_idx" ON "rowgate_mail_tokens" ("user_id");--> statement-breakpoint
CREATE INDEX "rowgate_mail_tokens_expiry_idx" ON "rowgate_mail_tokens" ("expires_at");--> statement-breakpoint
CREATE INDEX "rowgate_refresh_tokens_session_idx" ON "rowgate_refresh_tokens" ("session_id");--> statement-breakpoint
CREATE INDEX "rowgate_refresh_tokens_expiry_idx" ON "rowgate_refresh_tokens" ("expires_at");--> statement-breakpoint
ALTER TABLE "rowgate_api_keys" ADD CONSTRAINT "rowgate_api_keys_user_id_users_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE;--> statement-breakpoint
ALTER TABLE "rowgate_mail_tokens" ADD CONSTRAINT "rowgate_mail_tokens_user_id_users_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE;--> statement-breakpoint
ALTER TABLE "rowgate_refresh_tokens" ADD CONSTRAINT "rowgate_refresh_tokens_session_id_rowgate_sessions_id_fkey" FOREIGN KEY ("session_id") REFERENCES "rowgate_sessions"("id") ON DELETE CASCADE;