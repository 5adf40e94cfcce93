import { createFloor } from './floor.ts';
import { serveOnNode } from './serve-on-node.ts';

serveOnNode(createFloor);
