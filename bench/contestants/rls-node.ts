import { createRls } from './rls/app.ts';
import { serveOnNode } from './serve-on-node.ts';

serveOnNode(createRls);
